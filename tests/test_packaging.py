"""An installed copy works outside the checkout, migrations and the web page included."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.service.servers import SEPSAT, Server

ROOT = Path(__file__).parents[1]
PACKAGES = ["service", "sepsat", "classical", "qpu", "decompose", "formula"]


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """pip builds a wheel from a git repository, and installs it in an environment that lacks the checkout."""
    source, environment = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("environment")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        run("git", *step, cwd=source)
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    site = next(environment.glob("lib/*/site-packages"))
    # A plain path brings in the dependencies, but not the hook of an editable install.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin" / "python"
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--ignore-installed",
        f"git+{source.as_uri()}",
        env=clean(),
    )
    return environment / "bin", site


def clean():
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def test_the_wheel_has_every_file(installed):
    def files(root):
        paths = (path for package in PACKAGES for path in (root / package).rglob("*"))
        return {
            path.relative_to(root) for path in paths if path.is_file() and "__pycache__" not in path.parts
        }

    assert files(installed[1]) == files(ROOT)


def test_the_main_job_runs_from_the_wheel(installed, tmp_path):
    sepsat = installed[0] / "sepsat"
    run(sepsat, "generate", "torus", "--rows", 20, "--columns", 20, "-o", "t.wcnf", cwd=tmp_path, env=clean())
    output = run(
        sepsat, "solve", "t.wcnf", "--strategy", "pure", "--rounds", 1, "--json", cwd=tmp_path, env=clean()
    )
    assert json.loads(output)["sampler"]["gain"] > 0


def test_the_service_migrates_and_starts_from_the_wheel(installed, tmp_path):
    server = Server(tmp_path, env={"PYTHONPATH": ""})
    server.command[: len(SEPSAT)] = [str(installed[0] / "sepsat")]
    with server:
        problem = b"1 1 2 0\n1 -1 -2 0\n1 1 -2 0\n1 -1 2 0\n"
        job = server.finished(server.submit(problem, strategy="pure", rounds=1))
        assert (job["state"], job["result"]["cost"]) == ("done", 1)
        assert server.http.get("/").status_code == 200
