"""Installed copies: a wheel outside the checkout, an editable install, and the old import names in both."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.service.servers import SEPSAT, Server

ROOT = Path(__file__).parents[1]
FOLDERS = ["service", "classical", "qpu", "decompose", "formula"]
OLD_NAMES = """
import sys, warnings
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from formula.strict_gadgets import Constraint
    from classical.branching import vectors
    import classical.reductions, formula.generators.spatial
    from formula.generators.carseq.plant import Plant
    from service.workers.remote import dask_setup
import sepsat.branching, sepsat.gadgets, sepsat.generators, sepsat.reductions, sepsat.worker
assert Constraint is sepsat.gadgets.Constraint
assert vectors.branching_number is sepsat.branching.branching_number
assert classical.reductions.reduce is sepsat.reductions.reduce
assert formula.generators.spatial.torus is sepsat.generators.torus
assert Plant is sepsat.generators.Plant
assert dask_setup is sepsat.worker.dask_setup
for module in list(sys.modules.values()):
    if module.__name__.split(".")[0] in ("formula", "classical", "service", "qpu", "decompose"):
        assert not hasattr(module, "__file__"), f"a second copy of {module}"
for warning in caught:
    if warning.category is DeprecationWarning and warning.filename == "<string>":
        print(warning.message)
"""


class Installation(NamedTuple):
    source: Path
    site: Path
    python: Path


def run(*command, env=None, **options):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=inherited | (env or {}), **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(folder, *flags):
    """Into an environment that has the dependencies, but knows nothing of this checkout."""
    source, environment = folder / "source", folder / "environment"
    for name in [*FOLDERS, "sepsat", "compat"]:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    site, python = next(environment.glob("lib/*/site-packages")), environment / "bin" / "python"
    # A plain path brings in the dependencies, but not the hooks that were installed beside them.
    (site / "dependencies.pth").write_text(str(Path(pytest.__file__).parents[1]))
    run(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", *flags, source)
    return Installation(source, site, python)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    installation = install(tmp_path_factory.mktemp("wheel"))
    # The sources are the same, so the checkout's compiled kernels spare the copy from compiling its own.
    for name in FOLDERS:
        for kernel in (ROOT / name).rglob("__pycache__/*.nb[ci]"):
            folder = installation.site / "sepsat" / kernel.parent.relative_to(ROOT)
            if folder.is_dir():
                shutil.copy(kernel, folder)
    return installation


@pytest.fixture(scope="module")
def editable(tmp_path_factory):
    return install(tmp_path_factory.mktemp("editable"), "--editable")


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths}


def test_the_wheel_has_every_file_under_the_one_name(wheel):
    inside = {name / path for name in FOLDERS for path in files(ROOT / name)}
    assert files(wheel.site / "sepsat") == files(ROOT / "sepsat") | inside
    assert [name for name in FOLDERS if list(wheel.site.glob(f"{name}*"))] == []


def test_the_main_job_runs_from_the_wheel_beside_the_users_own_modules(wheel, tmp_path):
    for name in FOLDERS:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a module of the user was run')")
    sepsat = [wheel.python, "-m", "sepsat"]
    run(*sepsat, "generate", "torus", "--rows", 20, "--columns", 20, "-o", "t.wcnf", cwd=tmp_path)
    output = run(*sepsat, "solve", "t.wcnf", "--strategy", "pure", "--rounds", 1, "--json", cwd=tmp_path)
    assert json.loads(output)["sampler"]["gain"] > 0
    everything = """if True:
        import importlib, pkgutil, sepsat
        for module in pkgutil.walk_packages(sepsat.__path__, "sepsat."):
            if not module.name.endswith(("__main__", "migrations.env")):
                importlib.import_module(module.name)
    """
    run(wheel.python, "-c", everything, cwd=tmp_path)


def test_the_service_migrates_and_starts_from_the_wheel(wheel, tmp_path):
    server = Server(tmp_path, env={"PYTHONPATH": ""})
    server.command[: len(SEPSAT)] = [str(wheel.python.with_name("sepsat"))]
    with server:
        job = server.finished(server.submit(b"1 1 0\n1 -1 0\n", strategy="pure", rounds=1))
        assert (job["state"], job["result"]["cost"]) == ("done", 1)
        assert server.http.get("/").status_code == 200


@pytest.mark.parametrize(
    ("kind", "in_checkout"), [("wheel", False), ("wheel", True), ("editable", False), ("editable", True)]
)
def test_old_names_give_the_same_objects_and_warn(request, tmp_path, kind, in_checkout):
    installation = request.getfixturevalue(kind)
    folder = installation.source if in_checkout else tmp_path
    assert run(installation.python, "-c", OLD_NAMES, cwd=folder).splitlines() == [
        "formula.strict_gadgets is deprecated: use sepsat.gadgets",
        "classical.branching.vectors is deprecated: use sepsat.branching",
        "classical.reductions is deprecated: use sepsat.reductions",
        "formula.generators.spatial is deprecated: use sepsat.generators",
        "formula.generators.carseq is deprecated: use sepsat.generators",
        "service.workers.remote is deprecated: use sepsat.worker",
    ]


def test_the_old_command_runs_in_a_checkout(editable):
    assert "solve" in run(editable.python, "-m", "service", "--help", cwd=editable.source)


def test_old_names_never_shadow_the_users_own_modules(wheel, tmp_path):
    for name in ("formula.py", "service/workers.py", "last/classical/__init__.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("OWNER = 'user'")
    program = """if True:
        import importlib.util, sys
        sys.path.append("last")
        import classical, formula, service.workers
        print(classical.OWNER, formula.OWNER, service.workers.OWNER)
        print(importlib.util.find_spec("classical.reductions"), "sepsat" in sys.modules)
    """
    assert run(wheel.python, "-c", program, cwd=tmp_path) == "user user user\nNone False\n"


def test_kernels_work_where_no_folder_can_hold_their_cache(wheel, tmp_path):
    """Permissions do not bind root, so each place that numba would use is blocked by a file."""
    for name in ("sepsat", *FOLDERS):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "formula" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    program = "from sepsat.formula.gadgets import auxiliaries as f; print(f(7), f.stats.cache_path)"
    assert run(wheel.python, "-c", program, cwd=tmp_path, env=places) == "3 None\n"


def test_the_declared_ranges_hold_the_tested_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    for requirement in map(Requirement, project["dependencies"]):
        assert requirement.specifier.contains(pins[requirement.name], prereleases=True)
        if requirement.name in ("dwave-cloud-client", "llvmlite", "numba", "python-sat"):
            assert not requirement.specifier.contains("9999")
