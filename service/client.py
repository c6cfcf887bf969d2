"""Jobs on a server, from Python. `sepsat.Client` adds dimod's methods, which take a while to import."""

import itertools
import math
import os
import time
import uuid
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from urllib.parse import quote

from pydantic import RootModel

from sepsat.formula.errors import SepsatError
from sepsat.options import Options
from sepsat.result import Result, TreeShape
from sepsat.service.accounts import Spending
from sepsat.service.connection import Connection, longer
from sepsat.service.jobs import FINAL_STATES, LONGEST_NAME, Batch, Job, JobProgress, Page, State
from sepsat.service.logs import printable
from sepsat.service.settings import DEFAULT_URL
from sepsat.service.uploads import in_own_terms, solution_file, upload_of

if TYPE_CHECKING:
    from sepsat.formula.problem import Problem

_PAGE_SIZE = 200


class JobFailed(SepsatError):
    """A job failed, or ended with no result. `result` holds its best answer, if it had one."""

    result: Result | None = None


class Sent(NamedTuple):
    job: Job
    is_new: bool


class JobClient:
    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 120) -> None:
        """Nothing is sent until the first call.

        Args:
            url: The server. Default: `SEPSAT_URL`, or else this machine.
            token: Default: `SEPSAT_TOKEN`.
            patience: How many seconds an outage may last. A full queue is waited for without limit.
        """
        self.url = url or os.environ.get("SEPSAT_URL") or DEFAULT_URL
        self.connection = Connection(self.url, token or os.environ.get("SEPSAT_TOKEN"), patience)
        self._objects: dict[str, Problem] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def submit(self, source: Any, **settings: Any) -> Job:
        """Queue anything that `sepsat.solve` takes.

        Args:
            source: A path, bytes, an open file, or an object that `sepsat.read` takes.
            settings: The fields of `Options`, and `name`, `batch`, `initial` (as for `sepsat.solve`, or a
                `Result`) and `key`, with which a repeated call returns the first call's job.
        """
        return self.send(source, **settings).job

    def send(
        self,
        source: Any,
        *,
        name: str | None = None,
        batch: str | None = None,
        initial: Any = None,
        key: str | None = None,
        **options: Any,
    ) -> Sent:
        """As `submit`, and also says whether the key was new."""
        with upload_of(source, _query(options)) as upload:
            query = upload.options | {"name": name or printable(upload.name)[-LONGEST_NAME:], "batch": batch}
            start = None if initial is None else solution_file(initial, upload.problem)
            response = self.connection.request(
                "POST", "/jobs", query, key=key or uuid.uuid4().hex, file=upload.file, initial=start
            )
        job = self.connection.parsed(Job, response)
        if upload.problem is not None:
            self._objects[job.id] = upload.problem
        return Sent(job, "Idempotent-Replayed" not in response.headers)

    def resume(self, job: Job | str, *, name: str | None = None, **options: Any) -> Job:
        """A new job that goes on from a finished one's answer, with its options unless others are given."""
        query = _query(options) | {"name": name}
        response = self.connection.request("POST", f"{_path(job)}/continue", query, key=uuid.uuid4().hex)
        new = self.connection.parsed(Job, response)
        if _id(job) in self._objects:
            self._objects[new.id] = self._objects[_id(job)]
        return new

    def get(self, job: Job | str) -> Job:
        return self.connection.get(Job, _path(job))

    def progress(self, job: Job | str) -> JobProgress:
        return self.connection.get(JobProgress, f"{_path(job)}/progress")

    def watch(self, job: Job | str, timeout: float | None = None) -> Iterator[Job]:
        """The job now and after each change, up to its end. Only the last has the assignment and values."""
        for _ in self._changes(job, timeout):
            yield (latest := self.connection.get(Job, _path(job), brief=True))
            if latest.is_final:
                return

    def wait(self, job: Job | str, timeout: float | None = None) -> Job:
        """The job in its final state. `TimeoutError` after `timeout` seconds leaves it running."""
        for progress in self._changes(job, timeout):
            if progress.state in FINAL_STATES:
                break
        return self.get(job)

    def result(self, job: Job | str, timeout: float | None = None) -> Result:
        """Wait for the job. If this client submitted it as an object, the result has the object's labels.

        Raises:
            JobFailed: It failed, or was cancelled before it began.
        """
        job = self.wait(job, timeout)
        result = job.result
        if result and result.tree.leaves:
            outline = self.connection.get(TreeShape, f"{_path(job)}/tree").outline
            result.tree = result.tree.model_copy(update={"outline": outline})
        if result and job.id in self._objects:
            result = in_own_terms(result, self._objects[job.id])
        if result is None or job.state == "failed":
            failure = JobFailed(job.error or f"the job was {job.state} before it had a result")
            failure.result = result
            raise failure
        return result

    def solve(self, source: Any, **settings: Any) -> Result:
        """`submit`, and then `result`. Ctrl-C cancels the job."""
        job = self.submit(source, **settings)
        try:
            return self.result(job)
        except KeyboardInterrupt:
            self.cancel(job)
            raise
        finally:
            self._objects.pop(job.id, None)

    def jobs(
        self,
        *,
        state: State | None = None,
        search: str | None = None,
        batch: str | None = None,
        owner: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """Newest first. Their results have no assignment, values, history or bounds."""
        query = {"state": state, "search": search, "batch": batch, "owner": owner}
        return list(
            itertools.islice(self._listed(query | {"limit": min(limit or _PAGE_SIZE, _PAGE_SIZE)}), limit)
        )

    def batches(self) -> list[Batch]:
        return self.connection.get(RootModel[list[Batch]], "/batches").root

    def usage(self, month: str | None = None) -> Spending:
        return self.connection.get(Spending, "/usage", month=month)

    def cancel(self, job: Job | str) -> Job:
        """Stop a job, and keep its best answer."""
        return self.connection.parsed(Job, self.connection.request("POST", f"{_path(job)}/cancel", {}))

    def cancel_batch(self, batch: str, owner: str | None = None) -> Batch:
        response = self.connection.request("POST", "/batches/cancel", {"batch": batch, "owner": owner})
        return self.connection.parsed(Batch, response)

    def delete(self, job: Job | str) -> None:
        self.connection.request("DELETE", _path(job), {})
        self._objects.pop(_id(job), None)

    def _listed(self, query: dict[str, Any]) -> Iterator[Job]:
        before = None
        while True:
            page = self.connection.get(Page, "/jobs", before=before, **query)
            yield from page.jobs
            if (before := page.next) is None:
                return

    def _changes(self, job: Job | str, timeout: float | None) -> Iterator[JobProgress]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        seen, pause = None, 0.0
        while True:
            progress = self.progress(job)
            if (progress.revision, progress.place) != seen:
                seen = progress.revision, progress.place
                yield progress
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"job {_id(job)} is still {progress.state} after {timeout:g} s")
            pause = longer(pause)
            time.sleep(min(pause, left))


def _query(options: dict[str, Any]) -> dict[str, Any]:
    """Only what is given, so that the server's defaults hold for the rest."""
    given = {name: value for name, value in options.items() if value is not None}
    return Options.checked(**given).model_dump(mode="json", exclude_unset=True)


def _id(job: Job | str) -> str:
    return job if isinstance(job, str) else job.id


def _path(job: Job | str) -> str:
    return f"/jobs/{quote(_id(job), safe='')}"
