"""A batch of files through the service.

A file's idempotency key is a digest of its name, its content, the options and the batch's label. The
same command therefore finds the jobs that it made before, and the client keeps no state of its own.
"""

import csv
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from sepsat.formula.errors import UsageError
from sepsat.service.client import Client, Refused
from sepsat.service.jobs import LONGEST_NAME, Job
from sepsat.service.logs import printable

_NOT_PROBLEMS = (".md", ".csv", ".tsv", ".sol")
_RESULT_COLUMNS = ("status", "cost", "lower_bound", "objective", "seconds")
COLUMNS = ("file", "job", "state", *_RESULT_COLUMNS, "qpu_seconds", "error")


@dataclass
class Entry:
    path: Path
    name: str
    """The path below the folder that was given, or the file's own name."""
    job: Job | None = None
    error: str | None = None
    reused: bool = False

    @property
    def solved(self) -> bool:
        return self.error is None and self.job is not None and self.job.state == "done"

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


def find_files(paths: list[Path]) -> list[Entry]:
    entries: dict[Path, Entry] = {}
    for path in paths:
        for entry in _below(path) if path.is_dir() else [Entry(path, path.name)]:
            entries.setdefault(entry.path.absolute(), entry)
    if not entries:
        raise UsageError("there are no files to submit")
    return list(entries.values())


def _below(folder: Path) -> Iterator[Entry]:
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in name.parts)
        if path.is_file() and not hidden and path.suffix.lower() not in _NOT_PROBLEMS:
            yield Entry(path, str(name))


def run_batch(client: Client, entries: list[Entry], options: dict[str, Any], label: str) -> None:
    """Fill in the entries. They hold whatever was reached if this is interrupted."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        for entry in progress.track(entries, description="sending"):
            try:
                _send(client, entry, options, label)
            except OSError as error:
                entry.error = f"cannot read the file: {error.strerror}"
            except Refused as refusal:
                entry.error = str(refusal)
        for entry in progress.track(entries, description="solving"):
            try:
                entry.job = entry.job and client.wait(entry.job)
            except Refused as refusal:
                entry.error = str(refusal)


def _send(client: Client, entry: Entry, options: dict[str, Any], label: str) -> None:
    query = {**options, "name": printable(entry.name)[-LONGEST_NAME:]}
    with entry.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update(json.dumps([label, query], sort_keys=True).encode())
    while True:
        entry.job, entry.reused = client.submit(entry.path, query, digest.hexdigest())
        if not (entry.reused and entry.job.state in ("failed", "cancelled")):
            return
        # An earlier run's failure gets another try, under a key that the next run can find too.
        digest.update(entry.job.id.encode())


def write_csv(entries: list[Entry], file: IO[str]) -> None:
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    writer.writerows([_inert(value) for value in entry.row().values()] for entry in entries)


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )


def write_solutions(entries: list[Entry], folder: Path) -> None:
    """One file for each answer, laid out like the input. Equal names get the job's id as well."""
    written = set()
    for entry in entries:
        if entry.job and entry.job.result:
            path = folder / (
                f"{entry.name}.{entry.job.id}.sol" if entry.name in written else f"{entry.name}.sol"
            )
            written.add(entry.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            lines = [*entry.job.result.value_lines(), *entry.job.result.evaluation_lines()]
            path.write_text("\n".join(lines) + "\n")


def print_table(entries: list[Entry]) -> None:
    numbers = [
        Column(name, justify="right", no_wrap=True) for name in ("cost", "bound", "objective", "seconds")
    ]
    table = Table(
        Column("file", overflow="fold"), Column("status", no_wrap=True), *numbers, box=None, pad_edge=False
    )
    for row in map(Entry.row, entries):
        status = row["status"] if row["state"] == "done" else row["state"]
        seconds = row["seconds"] and f"{row['seconds']:.2f}"
        cells = row["file"], status, row["cost"], row["lower_bound"], row["objective"], seconds
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in cells))
    console = Console()
    if not console.is_terminal:
        # One line for each file, for whatever reads the pipe.
        console.width = 10_000
    console.print(table)
