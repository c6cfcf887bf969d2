"""Ocean's configuration and its choice of a solver, with the token kept out of errors and logs."""

import logging
import re
from typing import Any

import pydantic
import requests
from dwave.cloud import Client
from dwave.cloud.config import load_config
from dwave.cloud.exceptions import ConfigFileError, SolverAuthenticationError, SolverNotFoundError

from sepsat.formula.errors import SamplerError, UsageError

BAD_TOKEN = "the Solver API refused the token; check DWAVE_API_TOKEN or your profile in dwave.conf"
_NO_TOKEN = (
    "no D-Wave token is set. Get one at https://cloud.dwavesys.com/leap/, then run `dwave config create` "
    "or set DWAVE_API_TOKEN. `--sampler neal` runs offline, and `sepsat simulate-qpu` rehearses a QPU run"
)
# Ocean's own ten retries would outlast the default time limit before they named the cause.
_DEFAULTS = {"solver": {"order_by": "-num_active_qubits"}, "request_timeout": 30, "http_retry_total": 2}
_SOLVER_NAME = re.compile(r"\w[\w.;=-]*")
_LOGGED_TOKEN = re.compile(r"""(token['"]?[:=] ?['"])[^'"]+""", re.IGNORECASE)


def connect(solver_name: str | None) -> tuple[Client, Any]:
    """A client whose sixteen threads have ended but which still makes sessions, and a live QPU solver."""
    if solver_name is not None and not _SOLVER_NAME.fullmatch(solver_name):
        raise UsageError(f"solver = {solver_name!r}: not a solver's name; `dwave solvers --list` shows them")
    with _client(solver_name) as client:
        try:
            return client, _choose_solver(client)
        except SolverAuthenticationError:
            raise SamplerError(BAD_TOKEN) from None
        except (requests.RequestException, ValueError) as error:
            cause = redact(describe(error), client)
            raise SamplerError(f"cannot get a solver from the Solver API: {cause}") from None


def describe(error: BaseException) -> str:
    """The innermost cause. requests wraps a refused connection in four layers."""
    while isinstance(inner := error.__cause__ or error.__context__, Exception):
        error = inner
    return f"{type(error).__name__}: {error}"


def redact(text: str, client: Client) -> str:
    return text.replace(client.config.token, "***")


def _client(solver_name: str | None) -> Client:
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("dwave.cloud"):
            logging.getLogger(name).addFilter(_hide_token)
    # A parser's message quotes the line at fault, which may be the one with the token.
    try:
        token = load_config().get("token")
        if token and token.isascii() and token.isprintable() and token == token.strip():
            return Client.from_config(
                client="qpu", solver=solver_name, defaults=_DEFAULTS, cache_enabled=False
            )
    except ConfigFileError:
        raise SamplerError(
            "cannot read Ocean's configuration file; `dwave config ls` shows where it is"
        ) from None
    except pydantic.ValidationError as error:
        names = ", ".join("_".join(map(str, problem["loc"])) for problem in error.errors())
        raise SamplerError(f"Ocean's configuration has a bad value for {names}") from None
    except ValueError as error:
        raise SamplerError(f"Ocean's configuration is wrong: {error}") from None
    raise SamplerError("the D-Wave token has a space or a stray character in it" if token else _NO_TOKEN)


def _choose_solver(client: Client) -> Any:
    try:
        return client.get_solver(refresh=True)
    except SolverNotFoundError:
        online = [solver.name for solver in client.get_solvers()]
        offline = [solver.name for solver in client.get_solvers(online=False)]
    wanted = client.config.solver or {}
    cause = f"no QPU that matches {wanted} is online" if wanted.keys() - {"order_by"} else "no QPU is online"
    if name := wanted.get("name__eq"):
        cause = f"solver {name} is offline" if name in offline else f"this token has no QPU named {name}"
    raise SamplerError(
        f"{cause} (online: {', '.join(online) or 'none'}; offline: {', '.join(offline) or 'none'})"
    )


def _hide_token(record: logging.LogRecord) -> bool:
    """Ocean logs its whole configuration at the debug level."""
    record.msg, record.args = _LOGGED_TOKEN.sub(r"\1***", record.getMessage()), ()
    return True
