"""A batch of files through the service.

A file's idempotency key is a digest of its name, its content, the options, the starting answer and the
batch's label. The same command therefore finds its earlier jobs, and the client keeps no state of its own.
"""

import hashlib
import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from sepsat.formula.errors import InputError, SepsatError, UsageError
from sepsat.service.cli.remote import print_table
from sepsat.service.client import JobClient
from sepsat.service.connection import Refused
from sepsat.service.jobs import FINAL_STATES, LONGEST_NAME, Job
from sepsat.service.logs import printable

_POLL_SECONDS = 0.2
_QUEUED_IN_A_SWEEP = 4
_NOT_PROBLEMS = (".md", ".csv", ".tsv", ".sol")
_RESULT_COLUMNS = ("status", "cost", "lower_bound", "objective", "seconds")
COLUMNS = ("file", "job", "state", *_RESULT_COLUMNS, "qpu_seconds", "error")


@dataclass
class BatchFile:
    path: Path
    name: str
    """The path below the folder that was given, or the file's own name."""
    job: Job | None = None
    error: str | None = None
    reused: bool = False

    @property
    def solved(self) -> bool:
        return self.error is None and self.job is not None and self.job.state == "done"

    @property
    def is_pending(self) -> bool:
        """The server has it, and its end has not been seen."""
        return self.error is None and self.job is not None and not self.job.is_final

    def row(self) -> dict[str, Any]:
        job = self.job
        result = job and job.result
        return {
            "file": printable(str(self.path)),
            "job": job and job.id,
            "state": "failed" if self.error else job.state if job else "unsent",
            **{name: getattr(result, name, None) for name in _RESULT_COLUMNS},
            "qpu_seconds": result and result.sampler.qpu_seconds,
            "error": self.error or (job and job.error),
        }


def find_files(paths: list[Path]) -> list[BatchFile]:
    entries: dict[Path, BatchFile] = {}
    for path in paths:
        for entry in _below(path) if path.is_dir() else [BatchFile(path, path.name)]:
            entries.setdefault(entry.path.absolute(), entry)
    if not entries:
        raise UsageError("there are no files to submit")
    return list(entries.values())


def _below(folder: Path) -> Iterator[BatchFile]:
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in name.parts)
        if path.is_file() and not hidden and path.suffix.lower() not in _NOT_PROBLEMS:
            yield BatchFile(path, str(name))


def batch_name(paths: list[Path], options: dict[str, Any]) -> str:
    """The same for the same command, so that a resumed batch stays one."""
    digest = hashlib.sha256(json.dumps([[path.name for path in paths], options], sort_keys=True).encode())
    return f"{printable(paths[0].resolve().name)[:40]}-{digest.hexdigest()[:6]}"


@dataclass
class BatchRun:
    """One thread sends while this one collects, so a result is never left for the server to expire."""

    client: JobClient
    entries: list[BatchFile]
    options: dict[str, Any]
    label: str
    name: str
    initial: Path | None
    _failure: Exception | None = None
    _is_over: bool = False

    def run(self, on_results: Callable[[], None]) -> None:
        """Fill in the entries. They hold whatever had finished if this is interrupted."""
        sender = threading.Thread(target=self._send_all, daemon=True)
        try:
            sender.start()
            self._collect_all(sender, on_results)
        except KeyboardInterrupt:
            self._is_over, self.client.connection.patience = True, 0
            with suppress(SepsatError, KeyboardInterrupt):
                self._collect()
            raise
        finally:
            self._is_over = True
        if self._failure:
            raise self._failure

    def _collect_all(self, sender: threading.Thread, on_results: Callable[[], None]) -> None:
        console = Console(stderr=True)
        columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
            sending, solving = (
                progress.add_task(verb, total=len(self.entries)) for verb in ("sent", "solved")
            )
            written = 0
            while True:
                is_sending = sender.is_alive()
                self._collect()
                sent = sum(bool(entry.job or entry.error) for entry in self.entries)
                pending = sum(entry.is_pending for entry in self.entries)
                progress.update(sending, completed=sent)
                progress.update(solving, completed=sent - pending)
                if sent - pending != written:
                    written = sent - pending
                    on_results()
                if not is_sending and (self._failure or not pending):
                    return
                time.sleep(_POLL_SECONDS)

    def _collect(self) -> None:
        """A user's jobs start in order, so there is no need to ask about all that wait."""
        queued = 0
        for entry in self.entries:
            if entry.job and entry.is_pending and queued < _QUEUED_IN_A_SWEEP:
                try:
                    state = self.client.progress(entry.job).state
                    if state in FINAL_STATES:
                        entry.job = self.client.get(entry.job)
                    else:
                        entry.job.state = state
                    queued += state == "queued"
                except Refused as refusal:
                    entry.error = str(refusal)

    def _send_all(self) -> None:
        for entry in self.entries:
            if self._is_over:
                return
            try:
                self._send(entry)
            except OSError as error:
                entry.error = f"cannot read the file: {error.strerror}"
            except (Refused, InputError) as refusal:
                entry.error = str(refusal)
            except Exception as failure:
                self._failure = failure
                return

    def _send(self, entry: BatchFile) -> None:
        query = {**self.options, "name": printable(entry.name)[-LONGEST_NAME:]}
        with entry.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        digest.update(json.dumps([self.label, query], sort_keys=True).encode())
        if self.initial:
            digest.update(self.initial.read_bytes())
        query |= {"batch": self.name, "initial": self.initial}
        while True:
            job, is_new = self.client.send(entry.path, key=digest.hexdigest(), **query)
            if is_new or job.state not in ("failed", "cancelled"):
                entry.job, entry.reused = job, not is_new
                return
            # An earlier run's failure gets another try, under a key that the next run can find too.
            digest.update(job.id.encode())


def print_entries(entries: list[BatchFile]) -> None:
    rows = []
    for row in map(BatchFile.row, entries):
        status = row["status"] if row["state"] == "done" else row["state"]
        seconds = row["seconds"] and f"{row['seconds']:.2f}"
        rows.append((row["file"], status, row["cost"], row["lower_bound"], row["objective"], seconds))
    print_table(["file", "status"], ["cost", "bound", "objective", "seconds"], rows)
