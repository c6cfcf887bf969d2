"""One submission's life on D-Wave's Solver API, through Ocean's sessions and coders.

Ocean's futures cannot be bounded: they poll for ever, repeat a failed poll without a pause, and
do not say whether a failed submission was billed. So the three requests are made here. A problem
is sent again only if it was turned away, or if the API does not list it after a lost reply.
"""

import base64
import contextlib
import json
import threading
import time
import uuid
import zlib
from collections.abc import Collection
from typing import Any

import numpy as np
import requests
from dwave.cloud import Client
from dwave.cloud.coders import decode_qp_numpy
from dwave.cloud.solver import StructuredSolver

from sepsat.formula.errors import UsageError
from sepsat.qpu.dwave.chains import ChipProblem
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.credentials import BAD_TOKEN, describe, redact
from sepsat.qpu.dwave.devices import OnAccept, Reading, SubmissionError, checked_parameters
from sepsat.qpu.layers import typical_seconds
from sepsat.qpu.settings import SamplerSettings

_POLL_SECONDS = 1
_PATIENCE_SECONDS = 600
_PATIENCE_AFTER_CANCELLING = 2
_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_LONGEST_MESSAGE = 300


class _RequestFailed(Exception):
    def __init__(self, cause: str, status: int | None = None, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.status = status
        self.pause = pause

    @property
    def passing(self) -> bool:
        return self.status is None or self.status == 429 or self.status >= 500


class LeapDevice:
    def __init__(self, client: Client, solver: StructuredSolver, settings: SamplerSettings) -> None:
        self._client = client
        self._adopt(solver)
        self.declared: Collection[str] = {*solver.parameters, "label"}
        self.parameters = checked_parameters(settings, self.chip, self.declared)
        # The estimate is only as good as these values, so a malformed one must not get that far.
        typical_seconds(1, self.parameters)
        try:
            self.parameters = json.loads(json.dumps(self.parameters, default=_listed, allow_nan=False))
        except (TypeError, ValueError) as error:
            raise UsageError(f"sampler_params cannot be sent as JSON: {error}") from None
        self._open: set[str] = set()
        self._cancelled = threading.Event()
        self._refreshing = threading.Lock()

    def _adopt(self, solver: StructuredSolver) -> None:
        """The chip changes first, so that `run` never pairs an old chip with a new solver."""
        properties = solver.properties
        self.chip = Chip.of(solver.name, properties["qubits"], properties["couplers"], properties)
        self._solver = solver

    def estimate(self, qubits: int, reads: int) -> float:
        parameters = self.parameters | {"num_reads": reads}
        try:
            return float(self._solver.estimate_qpu_access_time(qubits, **parameters)) / 1e6
        except (LookupError, TypeError, ValueError):
            return typical_seconds(reads, self.parameters)

    def run(self, problem: ChipProblem, reads: int, on_accept: OnAccept) -> Reading:
        solver = self._solver
        if problem.chip is not self.chip:
            raise SubmissionError("its working graph changed", free=True, retry=True)
        with self._client.create_session() as session:
            try:
                status = self._submit(session, solver, problem, reads)
                if "id" in status:
                    on_accept(status["id"])
                    status = self._await(session, status)
                if status.get("status") != "COMPLETED":
                    raise self._refusal(session, solver, status)
                if "answer" not in status:
                    status = self._get(session, "problem", f"problems/{status['id']}/")
                answer = decode_qp_numpy(status)
                microseconds = answer["timing"].get("qpu_access_time")
                spins = answer["solutions"][:, np.array(problem.chip.labels)[problem.qubits]]
            except _RequestFailed as failure:
                raise SubmissionError(str(failure), free=False) from None
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise SubmissionError(
                    f"its reply was malformed ({type(error).__name__})", free=False
                ) from None
        return Reading(spins, None if microseconds is None else microseconds / 1e6)

    def cancel(self) -> None:
        self._cancelled.set()
        self._withdraw(list(self._open))

    def _submit(
        self, session: Any, solver: StructuredSolver, problem: ChipProblem, reads: int
    ) -> dict[str, Any]:
        parameters: dict[str, Any] = {"answer_mode": "raw"} if "answer_mode" in solver.parameters else {}
        parameters |= self.parameters | {"num_reads": reads}
        # The label is unique, so that a problem can be found again after a lost reply.
        label = f"{parameters.pop('label', None) or 'sepsat'}-{uuid.uuid4()}"
        job = {
            "solver": solver.identity.dict(),
            "type": "ising",
            "data": _as_qp(problem),
            "params": parameters,
            "label": label,
        }
        body = zlib.compress(json.dumps([job]).encode(), level=1)
        if self._cancelled.is_set():
            raise SubmissionError("it was cancelled", free=True)
        headers = {"Content-Type": "application/json", "Content-Encoding": "deflate"}
        try:
            return self._request(session, "POST", "problems", "problems/", data=body, headers=headers)[0]
        except _RequestFailed as failure:
            if failure.status == 429:
                raise SubmissionError(str(failure), free=True, retry=True, pause=failure.pause) from None
            if not failure.passing:
                return {"error_msg": str(failure)}
            return self._recover(session, label, failure)

    def _recover(self, session: Any, label: str, failure: _RequestFailed) -> dict[str, Any]:
        """Look for a problem that may have arrived although its reply did not."""
        self._cancelled.wait(_PAUSES[1])
        try:
            listed = self._get(session, "problems", "problems/", label=label)
        except _RequestFailed:
            raise SubmissionError(
                f"{failure}; the problem may have run, so it was not sent again", free=False
            ) from None
        for status in listed:
            if status.get("label") == label:
                return status
        raise SubmissionError(str(failure), free=False, retry=True, pause=failure.pause)

    def _await(self, session: Any, status: dict[str, Any]) -> dict[str, Any]:
        problem_id, patience = status["id"], self._client.config.polling_timeout or _PATIENCE_SECONDS
        give_up = time.monotonic() + patience
        self._open.add(problem_id)
        try:
            if self._cancelled.is_set():
                self._withdraw([problem_id])
            while status["status"] in ("PENDING", "IN_PROGRESS"):
                asked = time.monotonic()
                if self._cancelled.is_set():
                    give_up = min(give_up, asked + _PATIENCE_AFTER_CANCELLING)
                if asked > give_up:
                    raise _RequestFailed(f"problem {problem_id} was still unfinished after {patience:g} s")
                listed = self._get(session, "problems", "problems/", id=problem_id, timeout=_POLL_SECONDS)
                previous, status = status, next((each for each in listed if each["id"] == problem_id), status)
                if status["status"] == previous["status"]:
                    # In case the server did not hold the request.
                    time.sleep(max(0.0, asked + _PAUSES[0] - time.monotonic()))
            return status
        except _RequestFailed as failure:
            raise SubmissionError(str(failure), free=self._withdraw([problem_id])) from None
        finally:
            self._open.discard(problem_id)

    def _withdraw(self, problem_ids: list[str]) -> bool:
        """True if the API confirms that all of them were cancelled."""
        if problem_ids:
            with self._client.create_session() as session, contextlib.suppress(_RequestFailed):
                replies = self._request(session, "DELETE", "problems", "problems/", json=problem_ids)
                return [reply.get("status") for reply in replies] == ["CANCELLED"] * len(problem_ids)
        return False

    def _refusal(self, session: Any, solver: StructuredSolver, status: dict[str, Any]) -> SubmissionError:
        """Why a problem did not run. The API says so in words alone."""
        if status.get("status") == "CANCELLED":
            return SubmissionError(f"problem {status['id']} was cancelled", free=True)
        message = self._quote(status.get("error_message") or status["error_msg"])
        if "insufficient remaining solver access time" in message.lower():
            return SubmissionError(f"the account's QPU quota is used up ({message})", free=True)
        with self._refreshing, contextlib.suppress(_RequestFailed):
            data = self._request(session, "GET", "solver-definition", f"solvers/remote/{solver.name}")
            if (live := StructuredSolver(None, data)).identity != self._solver.identity:
                self._adopt(live)
        if self._solver is not solver:
            return SubmissionError("its working graph changed", free=True, retry=True)
        return SubmissionError(message, free=True, retry=status.get("error_code") == 429)

    def _get(self, session: Any, kind: str, path: str, **query: Any) -> Any:
        """Reading is safe to repeat."""
        for pause in _PAUSES:
            try:
                return self._request(session, "GET", kind, path, params=query)
            except _RequestFailed as failure:
                if not failure.passing or self._cancelled.wait(max(pause, failure.pause)):
                    raise
        return self._request(session, "GET", kind, path, params=query)

    def _request(self, session: Any, method: str, kind: str, path: str, **arguments: Any) -> Any:
        session.set_accept(f"application/vnd.dwave.sapi.{kind}+json", "3.0.0", "~=3.0")
        try:
            response = session.request(method, path, **arguments)
            if response.ok:
                return response.json()
        except requests.RequestException as error:
            raise _RequestFailed(f"the connection failed ({self._quote(describe(error))})") from None
        if response.status_code == 401:
            raise _RequestFailed(BAD_TOKEN, 401)
        message, pause = response.reason, response.headers.get("Retry-After", "")
        with contextlib.suppress(LookupError, TypeError, ValueError):
            message = response.json()["error_msg"]
        cause = f"the Solver API answered {response.status_code} ({self._quote(message)})"
        raise _RequestFailed(cause, response.status_code, int(pause) if pause.isdecimal() else 0)

    def _quote(self, message: object) -> str:
        return " ".join(redact(str(message), self._client).split())[:_LONGEST_MESSAGE]


def _as_qp(problem: ChipProblem) -> dict[str, Any]:
    """The API's `qp` format. Ocean's encoder takes dictionaries, and 50 ms under the GIL for a full chip."""
    biases = np.full(problem.chip.num_qubits, np.nan)
    biases[problem.qubits] = problem.biases
    couplings = problem.couplings[~np.isnan(biases)[problem.chip.couplers].any(axis=1)]
    linear, quadratic = (
        base64.b64encode(part.astype("<f8").tobytes()).decode() for part in (biases, couplings)
    )
    return {"format": "qp", "lin": linear, "quad": quadratic, "offset": 0}


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{value!r} is neither a number, text, a list nor a mapping")
