"""What a program can rely on, as one statement a line.

A release's file is made by running this script in the root of that release's checkout:
`PYTHONPATH=. python surface.py MODULE_OF_THE_COMMAND_LINE > promises_VERSION.txt`.
"""

import dataclasses
import importlib
import inspect
import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import typer

import sepsat
from tests.service.servers import ROOT, SEPSAT, Server, environment

TAUGHT = {
    "classical.branching.vectors": "branching_number",
    "classical.reductions": "reduce",
    "formula.errors": "InputError",
    "formula.generators.carseq": "Plant decode encode read_plant",
    "formula.generators.interval": "interval",
    "formula.generators.spatial": "cover labels torus",
    "formula.generators.uniform": "degenerate random_ksat",
    "formula.strict_gadgets": "CUT Constraint Gadget disjunction forbidding parity to_problem",
    "service.workers.remote": "dask_setup",
}
BASES = {"SepsatError", "InputError", "ValueError", "Exception", "tuple", "BaseModel", "Sampler", "Composite"}
WCNF = "h 1 2 0\n3 -1 0\n2 -2 3 0\n1 -3 0\n"


def python_names():
    modules = {"sepsat": sepsat.__all__} | {module: names.split() for module, names in TAUGHT.items()}
    for module, names in modules.items():
        for name in names:
            yield from python_object(
                f"python {module}.{name}", getattr(importlib.import_module(module), name)
            )
    for name in sepsat.SeparatorComposite().parameters:
        yield f"python sepsat.SeparatorComposite.sample takes {name}"


def python_object(owner, value):
    yield f"{owner} exists"
    if inspect.isclass(value):
        yield from python_class(owner, value)
    elif inspect.isfunction(inspect.unwrap(value)):
        yield from parameters(owner, value)


def python_class(owner, cls):
    yield from (f"{owner} extends {base.__name__}" for base in cls.__mro__[1:] if base.__name__ in BASES)
    if hasattr(cls, "model_json_schema"):
        schema = cls.model_json_schema()
        yield from fields(owner, schema, schema)
        return
    if not issubclass(cls, Exception) or "__init__" in vars(cls):
        yield from parameters(owner, cls)
    if dataclasses.is_dataclass(cls):
        yield from (f"{owner}.{field.name} exists" for field in dataclasses.fields(cls))
    for name in vars(cls):
        if not name.startswith("_"):
            yield from python_object(f"{owner}.{name}", getattr(cls, name))


def parameters(owner, function):
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if name.startswith("_"):
            continue
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{owner} takes other keywords"
        elif parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{owner} takes other arguments"
        else:
            yield f"{owner} takes {name}"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{owner} takes {name} at position {position}"
            if parameter.default is parameter.empty:
                yield f"{owner} requires {name}"


def fields(owner, schema, document, path=""):
    """The types and the choices of a JSON schema, and of everything inside it."""
    while "$ref" in schema:
        keys, schema = schema["$ref"].split("/")[1:], document
        for key in keys:
            schema = schema[key]
    where = f"{owner} {path}".strip()
    if "type" in schema:
        yield f"{where} may be {schema['type']}"
    yield from (f"{where} may be {json.dumps(choice)}" for choice in schema.get("enum", []))
    for alternative in schema.get("anyOf", []):
        yield from fields(owner, alternative, document, path)
    if "items" in schema:
        yield from fields(owner, schema["items"], document, f"{path}[]")
    for name, inner in schema.get("properties", {}).items():
        yield from fields(owner, inner, document, f"{path}.{name}")


def flags(owner, command):
    yield f"{owner} exists"
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        for name in names:
            yield f"{owner} takes {name}" + (" with no value" if getattr(parameter, "is_flag", False) else "")
        if parameter.required:
            yield f"{owner} requires {names[0]}"
        if parameter.envvar:
            yield f"{owner} reads {parameter.envvar}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{owner} {name}", inner)


def leaves(value, path=""):
    """Each plain value inside parsed JSON, with the way to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from leaves(inner, f"{path}[]")
    else:
        yield path, value


def printed_json(folder):
    """`solve --json` prints a `Result`, which has its own statements."""
    (folder / "small.wcnf").write_text(WCNF)
    for command in ("count --optima", "order", "tree --compare"):
        arguments = [*SEPSAT, *command.split(), "small.wcnf", "--json"]
        output = subprocess.run(
            arguments, cwd=folder, env=environment(), capture_output=True, check=True
        ).stdout
        yield from (
            f"command sepsat {command} --json prints {path}" for path, _ in leaves(json.loads(output))
        )


def routes(server):
    document = server.http.get("/openapi.json").json()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            owner = f"route {method.upper()} {path}"
            yield f"{owner} exists"
            for parameter in operation.get("parameters", []):
                name = f"{parameter['in']} {parameter['name']}"
                yield from fields(f"{owner} takes {name}, which", parameter["schema"], document)
                if parameter.get("required"):
                    yield f"{owner} requires {name}"
            yield from (
                f"{owner} takes {kind}" for kind in operation.get("requestBody", {}).get("content", [])
            )
            for status, response in operation["responses"].items():
                yield f"{owner} answers {status}"
                for kind, content in response.get("content", {}).items():
                    yield from fields(f"{owner} answers {status} {kind}", content.get("schema", {}), document)
    for path in ("/", "/docs", "/openapi.json"):
        yield f"route GET {path} answers {server.http.get(path).status_code}"


def stored_jobs(server):
    """What a server makes of the finished jobs in a store that the first release wrote."""
    for job in server.http.get("/jobs").json()["jobs"]:
        owner, location = f"store job {job['id'][:8]}", f"/jobs/{job['id']}"
        yield f"{owner} exists"
        if job["state"] in ("done", "failed", "cancelled"):
            stored = server.http.get(location).json()
            yield from (
                f"{owner} has {path} = {value!r}" for path, value in leaves(stored) if value is not None
            )
        if job["state"] == "done":
            yield f"{owner} has the solution {server.http.get(f'{location}/solution').text!r}"


def surface(command_line, folder):
    statements = {*python_names(), *printed_json(folder)}
    statements.update(
        flags("command sepsat", typer.main.get_command(importlib.import_module(command_line).app))
    )
    (folder / "data").mkdir()
    with closing(sqlite3.connect(folder / "data" / "jobs.db")) as store:
        store.executescript((ROOT / "tests" / "service" / "store_v1.sql").read_text())
    with Server(folder, "--workers", 0, "--retention", 10**10) as server:
        statements.update(routes(server), stored_jobs(server))
    return statements


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(sorted(surface(sys.argv[1], Path(scratch)))))
