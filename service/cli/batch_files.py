"""A batch's table and solutions on disk. They are replaced in one step, and a result never by less."""

import codecs
import csv
import io
import os
import re
from pathlib import Path
from typing import Any

from sepsat.formula.errors import UsageError
from sepsat.formula.labels import inert
from sepsat.service.cli.batch import COLUMNS, BatchFile

_Row = dict[str, Any]
_HEADING = re.compile(r'"?file"?([,;\t])"?job"?\1')


class Outputs:
    def __init__(self, table: Path | None, solutions: Path | None) -> None:
        """A place that cannot be written is found now, and not after the work."""
        self._table, self._solutions = table, solutions
        self._earlier: dict[str, _Row] = {}
        self._is_foreign = False
        """The file has content, but no result that can be carried over."""
        self._written: set[str] = set()
        try:
            if table and table.is_file() and table.stat().st_size:
                self._earlier = _results_in(table.read_bytes())
                self._is_foreign = not self._earlier
            if table:
                table.open("a").close()
            if solutions:
                solutions.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot write {error.filename}: {error.strerror}") from None

    def update(self, entries: list[BatchFile], is_last: bool = False) -> None:
        try:
            self._write_solutions(entries)
            if self._table and self._table.is_file():
                if not self._is_foreign or any(entry.job or entry.error for entry in entries):
                    _replace(self._table, self._csv(entries))
            elif self._table and is_last:
                # A pipe or a device cannot be replaced, so it is written once.
                self._table.write_text(self._csv(entries), encoding="utf-8", newline="")
        except OSError as error:
            raise UsageError(
                f"cannot write the results: {error.strerror}; the server still has them"
            ) from None

    def _csv(self, entries: list[BatchFile]) -> str:
        """Rows of earlier runs stay for the files to which this run has nothing as good."""
        rows = {}
        for entry in entries:
            row = {name: inert(cell) if isinstance(cell, str) else cell for name, cell in entry.row().items()}
            rows[row["file"]] = max(row, self._earlier.get(row["file"], row), key=_completeness)
        writer = csv.DictWriter(text := io.StringIO(), COLUMNS, extrasaction="ignore")
        writer.writeheader()
        writer.writerows([*rows.values(), *(row for file, row in self._earlier.items() if file not in rows)])
        return text.getvalue()

    def _write_solutions(self, entries: list[BatchFile]) -> None:
        """One file for each answer, laid out like the input. Equal names get the job's id as well."""
        if self._solutions is None:
            return
        names = set()
        for entry in entries:
            job, is_first = entry.job, entry.name not in names
            names.add(entry.name)
            if job and job.is_final and job.result and job.id not in self._written:
                path = self._solutions / (f"{entry.name}.sol" if is_first else f"{entry.name}.{job.id}.sol")
                is_whole = job.state == "done" and job.result.status != "unknown"
                if is_whole or not path.exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    _replace(
                        path, "\n".join([*job.result.value_lines(), *job.result.evaluation_lines()]) + "\n"
                    )
                self._written.add(job.id)


def _results_in(content: bytes) -> dict[str, _Row]:
    """A spreadsheet may have saved the table again, with another encoding, another delimiter or a title."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if not (heading := _HEADING.search(text)):
        return {}
    rows = csv.DictReader(io.StringIO(text[heading.start() :], newline=""), delimiter=heading[1])
    try:
        return {row["file"]: row for row in rows if row.get("status")}
    except csv.Error:
        return {}


def _completeness(row: _Row) -> tuple[bool, bool]:
    has_answer = row["status"] not in (None, "unknown")
    return has_answer, row.get("state") == "done"


def _replace(path: Path, text: str) -> None:
    path = path.resolve()
    draft = path.with_name(f".sepsat-{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
