"""The Solver API's routes, as Ocean's client calls them."""

import json
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from sepsat.formula.errors import UsageError
from sepsat.qpu.simulator.account import LeapAccount, QueuedProblem
from sepsat.qpu.simulator.settings import Fault, SimulatorSettings

_LARGEST_BODY = 2**25
_LONGEST_POLL = 30.0
_MOST_PROBLEMS = 20


class _HttpError(Exception):
    """Its arguments are the status and the message."""


class Simulator(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, settings: SimulatorSettings, port: int) -> None:
        self.token = settings.token
        self.account = LeapAccount(settings)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise UsageError(f"cannot listen on port {port}: {error}") from error

    @property
    def endpoint(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/"

    @property
    def environment(self) -> dict[str, str]:
        """The variables that point Ocean here, whatever its configuration file says."""
        return {
            "DWAVE_API_ENDPOINT": self.endpoint,
            "DWAVE_API_TOKEN": self.token,
            "DWAVE_API_SOLVER": self.account.device.name,
        }

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


@contextmanager
def simulate(settings: SimulatorSettings, port: int = 0) -> Iterator[Simulator]:
    """Serve from background threads, by default on a free port."""
    with Simulator(settings, port) as simulator:
        threads = [
            threading.Thread(target=simulator.serve_forever, args=(0.02,), daemon=True),
            threading.Thread(target=simulator.account.work, daemon=True),
        ]
        for thread in threads:
            thread.start()
        try:
            yield simulator
        finally:
            simulator.account.close()
            simulator.shutdown()
            for thread in threads:
                thread.join()


class _Handler(BaseHTTPRequestHandler):
    server: Simulator

    def _handle(self) -> None:
        try:
            body = self._body()
            if self.headers.get("X-Auth-Token") != self.server.token:
                raise _HttpError(401, "Invalid token or access denied")
            url = urlsplit(self.path)
            kind, reply = self._route(url.path.strip("/").split("/"), dict(parse_qsl(url.query)), body)
            self._send(200, f"application/vnd.dwave.sapi.{kind}+json; version=3.0.0", reply)
        except (TypeError, ValueError, zlib.error) as error:
            self._send(400, "application/json", {"error_code": 400, "error_msg": f"Bad request: {error}"})
        except _HttpError as error:
            status, message = error.args
            self._send(status, "application/json", {"error_code": status, "error_msg": message})

    do_GET = do_POST = do_DELETE = _handle  # noqa: N815

    def log_message(self, *_: Any) -> None:
        """The account logs each problem; a line for each poll would bury those."""

    def _route(self, path: list[str], query: dict[str, str], body: Any) -> tuple[str, Any]:
        account = self.server.account
        match self.command, path:
            case "GET", ["solvers", "remote"]:
                return "solver-definition-list", [self._solver(query)]
            case "GET", ["solvers", "remote", name] if unquote(name) == account.device.name:
                return "solver-definition", self._solver(query)
            case "POST", ["problems"] if isinstance(body, list) and len(body) <= _MOST_PROBLEMS:
                return "problems", self._submit(body)
            case "GET", ["problems"] if "id" in query:
                return "problems", self._poll(query["id"].split(","), float(query.get("timeout", 0)))
            case "GET", ["problems"]:
                problems, label = list(account.problems.values()), query.get("label", "")
                return "problems", [each.status() for each in problems if label in str(each.label)]
            case "GET", ["problems", problem_id]:
                return "problem", self._problem(problem_id).status(with_answer=True)
            case "DELETE", ["problems"] if isinstance(body, list):
                return "problems", [account.cancel(self._problem(problem_id)) for problem_id in body]
            case "GET", ["account"]:
                return "account", {"problems": account.completed, "qpu_seconds": account.qpu_seconds}
        raise _HttpError(404, "Not found")

    def _solver(self, query: dict[str, str]) -> dict[str, Any]:
        device, online = self.server.account.device, self.server.account.online
        state = {"identity": device.identity, "status": "ONLINE" if online else "OFFLINE", "avg_load": 0.0}
        if query.get("filter", "").startswith("none"):
            return state
        return state | {"description": "Simulated annealing, not a QPU", "properties": device.properties}

    def _submit(self, problems: list[Any]) -> list[dict[str, Any]]:
        fault = self.server.account.next_fault()
        if fault is Fault.RATE_LIMIT:
            raise _HttpError(429, "Too many requests")
        if fault is Fault.UNAVAILABLE:
            raise _HttpError(503, "Service unavailable")
        statuses = [self.server.account.submit(problem, fault) for problem in problems]
        if fault is Fault.ERROR_AFTER_ACCEPTING:
            raise _HttpError(500, "Internal server error")
        if fault is Fault.DROP_AFTER_ACCEPTING:
            raise ConnectionAbortedError
        return statuses

    def _poll(self, problem_ids: list[str], seconds: float) -> list[dict[str, Any]]:
        problems = [self._problem(problem_id) for problem_id in problem_ids]
        faults = {problem.poll_fault() for problem in problems}
        if Fault.POLL_ERROR in faults:
            raise _HttpError(502, "Bad gateway")
        if Fault.POLL_RATE_LIMIT in faults:
            raise _HttpError(429, "Too many requests")
        self.server.account.wait(problems, min(_LONGEST_POLL, seconds))
        return [problem.status() for problem in problems]

    def _problem(self, problem_id: str) -> QueuedProblem:
        if problem := self.server.account.problems.get(problem_id):
            return problem
        raise _HttpError(404, "Problem does not exist")

    def _body(self) -> Any:
        length = int(self.headers.get("Content-Length", 0))
        if not 0 <= length <= _LARGEST_BODY:
            raise _HttpError(413, "Request too large")
        body = self.rfile.read(length)
        if self.headers.get("Content-Encoding") == "deflate":
            body = zlib.decompressobj().decompress(body, _LARGEST_BODY)
        return json.loads(body) if body else None

    def _send(self, status: int, content_type: str, reply: Any) -> None:
        body = json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
