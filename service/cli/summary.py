"""How `sepsat solve` hands an answer to a person: a summary in the file's own terms, and a file by label."""

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING

from sepsat import Result, UsageError
from sepsat.formula.labels import inert, label_texts
from sepsat.service.logs import printable

if TYPE_CHECKING:
    from sepsat.formula.problem import Problem

_WIDTH = 64
_FIELDS = {"status", "format", "objective", "objective_bound", "cost"}
_NO_ANSWER = {
    "unsatisfiable": "none exists: the hard constraints cannot all hold",
    "unknown": "none was found in the time, though there may be one",
}


def summary(result: Result, problem: "Problem | None", saved: Path | None) -> str:
    """`problem` is None if the solve was stopped while the file was still being read."""
    rows = {}
    if problem is not None:
        sense = "maximised" if problem.scale < 0 else "minimised"
        rows["read as"] = f"{problem.format}, {len(problem.names):,} variables, {problem.measure} {sense}"
    if problem is None or result.objective is None:
        rows["answer"] = _NO_ANSWER[result.status]
    else:
        rows[problem.measure] = f"{result.objective}, {_proof(result)}"
        rows["answer"] = _answer(_values(result, problem))
    found = f", best after {result.history[-1].seconds:.2f} s" if result.history else ""
    rows["time"] = f"{result.seconds:.2f} s{found}"
    if result.sampler.qpu_seconds:
        rows["time"] += f", {result.sampler.qpu_seconds:.3f} s on the QPU"
    if saved is not None:
        rows["saved in"] = str(saved)
    return "\n".join(f"{name:>9}  {printable(text)}" for name, text in rows.items())


def _proof(result: Result) -> str:
    if result.status == "optimal":
        return "proved optimal"
    side = "above" if (result.scale or 1) < 0 else "below"
    return f"not proved optimal; none is {side} {result.objective_bound}"


def _answer(values: dict[str, int]) -> str:
    """The variables that are 1, or else the values that are not 0, as far as a line holds them."""
    is_binary = set(values.values()) <= {0, 1} or set(values.values()) == {-1, 1}
    if is_binary:
        shown = [label for label, value in values.items() if value == 1]
    else:
        shown = [f"{label} = {value}" for label, value in values.items() if value]
    listed = ", ".join(shown[:_WIDTH])
    if len(listed) > _WIDTH:
        listed = listed[:_WIDTH].rsplit(", ", 1)[0] + ", ..."
    counted = f"{len(shown):,} of {len(values):,} variables {'set to 1' if is_binary else 'other than 0'}"
    return f"{counted}: {listed}" if shown else counted


def _values(result: Result, problem: "Problem") -> dict[str, int]:
    from sepsat.formula.formats.solutions import from_bits

    if result.assignment is None:
        return {}
    values = problem.values(from_bits(result.assignment)).tolist()
    labels = map(str, problem.names) if problem.labels is None else label_texts(problem.labels)
    return dict(zip(labels, values, strict=True))


def check_answer_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".json", ".sol"):
        raise UsageError(f"--out writes .csv, .json or .sol, and {path.name} ends in none of these")


def write_answer(path: Path, result: Result, problem: "Problem") -> None:
    """`sepsat verify` and `--initial` read each of the three."""
    suffix = path.suffix.lower()
    with path.open("w", newline="", encoding="utf-8") as file:
        if suffix == ".csv":
            rows = ((inert(label), value) for label, value in _values(result, problem).items())
            csv.writer(file).writerows([("variable", "value"), *rows])
        elif suffix == ".json":
            answer = result.model_dump(include=_FIELDS) | {"values": _values(result, problem)}
            file.write(json.dumps(answer, indent=1, ensure_ascii=False) + "\n")
        else:
            file.write("\n".join(result.evaluation_lines()) + "\n")
