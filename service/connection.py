"""Requests to the job service that wait out a full queue and a restart."""

import re
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar

import httpx
from pydantic import BaseModel

from sepsat.formula.errors import InputError, SepsatError, UsageError
from sepsat.service.logs import log

_TIMEOUT = httpx.Timeout(120, connect=5)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
_AWAY = (502, 503, 504)
_TRIES_WHILE_HEALTHY = 3

Model = TypeVar("Model", bound=BaseModel)


class Refused(SepsatError):
    """The server will not take this request, or does not have this job."""


class Unreachable(SepsatError):
    """The server stayed away for longer than the client's patience."""


class Connection:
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
        self.patience = patience

    def close(self) -> None:
        self._http.close()

    def parsed(self, model: type[Model], response: httpx.Response) -> Model:
        try:
            return model.model_validate_json(response.content)
        except ValueError:
            raise UsageError(f"{self._http.base_url} does not answer like this version of sepsat") from None

    def get(self, model: type[Model], path: str, **query: Any) -> Model:
        return self.parsed(model, self.request("GET", path, query))

    def request(
        self,
        method: str,
        path: str,
        query: dict[str, Any],
        *,
        key: str | None = None,
        file: IO[bytes] | None = None,
        initial: bytes | None = None,
    ) -> httpx.Response:
        """A successful response. The key is what makes it safe to send a job twice."""
        body: dict[str, Any] = {"content": file}
        if initial is not None:
            body = {"files": {"file": ("job", file), "initial": ("initial", initial)}}
        given = {name: value for name, value in query.items() if value is not None}
        headers = {"Idempotency-Key": key} if key else {}

        def send() -> httpx.Response:
            if file is not None:
                file.seek(0)
            return self._http.request(method, path, params=given, headers=headers, **body)

        response = self._patiently(send, is_upload=file is not None)
        if response.status_code in (401, 403):
            raise UsageError(f"{_detail(response)}; give the token as SEPSAT_TOKEN or --token")
        if not response.is_success:
            raise _refusal(response)
        return response

    def _patiently(self, send: Callable[[], httpx.Response], is_upload: bool) -> httpx.Response:
        pause, away_since, failures_while_healthy = 0.0, None, 0
        while True:
            pause = longer(pause)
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
            if is_upload and self._is_healthy():
                # The fault lies with this file, which may be too large for the disk.
                if (failures_while_healthy := failures_while_healthy + 1) == _TRIES_WHILE_HEALTHY:
                    raise Refused(cause)
                time.sleep(wait)
                continue
            if away_since is None:
                away_since = time.monotonic()
                log.info("waiting up to %g s for %s: %s", self.patience, self._http.base_url, cause)
            if time.monotonic() - away_since >= self.patience:
                raise Unreachable(f"cannot reach {self._http.base_url}: {cause}")
            time.sleep(wait)

    def _is_healthy(self) -> bool:
        try:
            return self._http.get("/healthz").is_success
        except httpx.TransportError:
            return False


def longer(pause: float) -> float:
    return min(max(_FIRST_PAUSE, 1.5 * pause), _LONGEST_PAUSE)


def _refusal(response: httpx.Response) -> SepsatError:
    """A fault in a line of the file is the error that reading it here would give."""
    detail = _detail(response)
    if located := re.fullmatch(r"(?s)line (\d+): (.*)", detail):
        return InputError(located[2], int(located[1]))
    return Refused(detail)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP {response.status_code} {response.reason_phrase}"
