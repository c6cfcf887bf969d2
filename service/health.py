"""Whether the server can store a job, found by trying."""

import tempfile
import threading
import time

from sepsat.service.logs import log
from sepsat.service.store.database import Database, Unavailable

_TRIAL_BYTES = 2**18


class Health:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._tried = -float("inf")
        self._fault: str | None = None

    def fault(self, max_age: float) -> str | None:
        """What is wrong, in words that anyone may read. The log has the cause, once for each change."""
        if self._lock.acquire(blocking=False):
            try:
                if time.monotonic() - self._tried >= max_age:
                    self._try_writing()
                    self._tried = time.monotonic()
            finally:
                self._lock.release()
        return self._fault

    def _try_writing(self) -> None:
        fault = cause = None
        try:
            with tempfile.TemporaryFile() as file:
                file.write(bytes(_TRIAL_BYTES))
            self._database.try_a_write()
        except OSError as error:
            fault = cause = f"the disk takes no writes: {error.strerror}"
        except Unavailable as error:
            fault, cause = "the database is unavailable", str(error)
        if fault and fault != self._fault:
            log.error("%s", cause)
        elif self._fault and not fault:
            log.info("jobs can be stored again")
        self._fault = fault
