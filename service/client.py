"""A client of the job service that waits out a full queue and a restart."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import httpx

from sepsat.formula.errors import SepsatError, UsageError
from sepsat.service.jobs import Job
from sepsat.service.logs import log

_TIMEOUT = httpx.Timeout(120, connect=5)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
_AWAY = (502, 503, 504)


class Refused(SepsatError):
    """The server will not take this file, or no longer has this job."""


class Unreachable(SepsatError):
    """The server stayed away for longer than the client's patience."""


class Client:
    def __init__(self, url: str, token: str | None = None, patience: float = 120) -> None:
        """`patience` is how many seconds one outage may last."""
        try:
            base = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise UsageError(f"bad URL {url!r}: {error}") from None
        if base.scheme not in ("http", "https") or not base.host:
            raise UsageError(f"bad URL {url!r}: it must start with http:// or https://")
        headers = {b"Authorization": f"Bearer {token.strip()}".encode()} if token else {}
        self._http = httpx.Client(base_url=base, headers=headers, timeout=_TIMEOUT)
        self._patience = patience

    def close(self) -> None:
        self._http.close()

    def submit(self, path: Path, query: dict[str, Any], key: str) -> tuple[Job, bool]:
        """The job, and whether the server already had it. The key is what makes a retry safe."""

        def post() -> httpx.Response:
            with path.open("rb") as file:
                return self._http.post("/jobs", params=query, content=file, headers={"Idempotency-Key": key})

        response = self._patiently(post)
        return self._job(response), "Idempotent-Replayed" in response.headers

    def wait(self, job: Job) -> Job:
        """The job in its final state."""
        pause = 0.0
        while not job.is_final:
            time.sleep(pause)
            pause = _longer(pause)
            job = self.get(job.id)
        return job

    def get(self, job_id: str) -> Job:
        return self._job(self._patiently(lambda: self._http.get(f"/jobs/{job_id}")))

    def _patiently(self, send: Callable[[], httpx.Response]) -> httpx.Response:
        pause, away_since = 0.0, None
        while True:
            pause = _longer(pause)
            try:
                response = send()
            except httpx.TransportError as error:
                cause, wait = str(error) or type(error).__name__, pause
            else:
                if response.status_code != 429 and response.status_code not in _AWAY:
                    return response
                retry_after = response.headers.get("Retry-After", "")
                cause, wait = _detail(response), int(retry_after) if retry_after.isdecimal() else pause
                if response.status_code == 429:
                    # A full queue is a server at work, however long that takes.
                    away_since = None
                    time.sleep(wait)
                    continue
            if away_since is None:
                away_since = time.monotonic()
                log.info("waiting up to %g s for %s: %s", self._patience, self._http.base_url, cause)
            if time.monotonic() - away_since >= self._patience:
                raise Unreachable(f"cannot reach {self._http.base_url}: {cause}")
            time.sleep(wait)

    def _job(self, response: httpx.Response) -> Job:
        if response.status_code in (401, 403):
            raise UsageError(f"{_detail(response)}; give the token as SEPSAT_TOKEN or --token")
        if not response.is_success:
            raise Refused(_detail(response))
        try:
            return Job.model_validate_json(response.content)
        except ValueError:
            raise UsageError(f"{self._http.base_url} does not answer like this version of sepsat") from None


def _longer(pause: float) -> float:
    return min(max(_FIRST_PAUSE, 1.5 * pause), _LONGEST_PAUSE)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP {response.status_code} {response.reason_phrase}"
