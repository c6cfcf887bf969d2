"""docker-compose.yml and the Dockerfile, as far as they can be checked without a Docker engine."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from sepsat.service.settings import Settings
from tests.service.problems import TINY
from tests.service.servers import ROOT, Process, environment, free_port, postgresql_binaries, wait_for

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def interpolated(text, variables):
    """Compose's ${NAME:?error} and ${NAME:-default}."""

    def value(match):
        name, kind, rest = match.groups()
        return variables[name] if kind == "?" else variables.get(name, rest)

    return re.sub(r"\$\{(\w+):([?-])([^}]*)\}", value, text)


def test_the_file_follows_the_compose_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)


def test_only_the_api_is_reachable_from_outside():
    assert {name: "ports" in service for name, service in SERVICES.items()} == {
        "api": True, "database": False, "scheduler": False, "worker": False
    }  # fmt: skip
    assert interpolated(SERVICES["api"]["ports"][0], {}).startswith("127.0.0.1:")
    for name in ("database", "scheduler", "worker"):
        assert all(COMPOSE["networks"][network]["internal"] for network in SERVICES[name]["networks"])
    assert not set(SERVICES["worker"]["networks"]) & set(SERVICES["database"]["networks"])


def test_every_reference_resolves():
    settings = {f"SEPSAT_{name.upper()}" for name in Settings.model_fields}
    for service in SERVICES.values():
        assert set(service["networks"]) <= set(COMPOSE["networks"])
        assert {volume.split(":")[0] for volume in service.get("volumes", [])} <= set(COMPOSE["volumes"])
        assert all("healthcheck" in SERVICES[name] for name in service.get("depends_on", []))
        assert {name for name in service.get("environment", []) if name.startswith("SEPSAT_")} <= settings
    wanted = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"tests", "benchmarks"} <= set(wanted)
    assert [name for name in wanted if not (ROOT / name).exists()] == []


def test_no_secret_has_a_default():
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("TOKEN|PASSWORD", name) and value is not None:
                with pytest.raises(KeyError):
                    interpolated(value, {})


def test_the_image_compiles_its_kernels_as_the_user_who_runs_them():
    instructions = (ROOT / "Dockerfile").read_text().splitlines()
    (user,) = (line for line in instructions if line.startswith("USER "))
    assert user.split()[1] not in ("0", "root")
    assert instructions.index(user) < instructions.index("RUN sepsat compile")


def test_the_same_commands_solve_a_job_as_processes(tmp_path, postgresql):
    """Only the addresses, the ports and the volume's place differ from the file."""
    postgresql.new_database(SERVICES["database"]["environment"]["POSTGRES_DB"])
    secrets = {"SEPSAT_TOKEN": "a-token", "POSTGRES_PASSWORD": postgresql.password}
    places = {port: str(free_port()) for port in ("8000", "8786", "8787", "8790")}
    places |= {"5432": str(postgresql.port), "/data$": str(tmp_path / "data")}
    places |= {r"0\.0\.0\.0|(?<=[/@])(database|scheduler)(?=:)": "127.0.0.1"}
    patterns = list(places)

    def local(text):
        combined = "|".join(f"(?P<p{index}>{pattern})" for index, pattern in enumerate(patterns))
        moved = re.sub(combined, lambda match: places[patterns[int(match.lastgroup[1:])]], text)
        return interpolated(moved, secrets)

    programs = f"{Path(sys.executable).parent}:{postgresql_binaries()}"

    def is_healthy(service):
        command = list(map(local, service["healthcheck"]["test"][1:]))
        return subprocess.run(command, env=environment(PATH=programs), capture_output=True).returncode == 0

    with ExitStack() as stack:
        assert is_healthy(SERVICES["database"])
        for name in ("scheduler", "worker", "api"):
            service = SERVICES[name]
            env = {key: local(value) for key, value in service.get("environment", {}).items() if value}
            command = list(map(local, service["command"])) + (
                ["--host", "127.0.0.1"] if name == "worker" else []
            )
            assert not is_healthy(service)
            process = stack.enter_context(
                Process(command, tmp_path / f"{name}.log", env | {"PATH": programs})
            )
            process.wait_for_line("Scheduler at:|Registered to:|listening on")
            wait_for(lambda service=service: is_healthy(service), name)

        http = stack.enter_context(httpx.Client(base_url=local("http://0.0.0.0:8000"), timeout=180))
        assert http.get("/jobs").status_code == 401
        http.headers["Authorization"] = "Bearer a-token"
        location = http.post("/jobs", content=TINY).headers["Location"]
        wait_for(lambda: http.get(location).json()["finished"], "the job")
        assert http.get(f"{location}/solution").text == "o 2\ns OPTIMUM FOUND\nv 01\n"
        assert not (tmp_path / "data/jobs.db").exists()
        assert process.terminate() == 0
