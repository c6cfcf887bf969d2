"""What a solve returns, in Python, as JSON and in the MaxSAT Evaluation's lines."""

import json
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field, field_serializer

from sepsat.formula.labels import label_texts
from sepsat.qpu.usage import Usage

Status = Literal["optimal", "feasible", "unsatisfiable", "unknown"]

_STATUS_LINE_AND_EXIT = {
    "optimal": ("s OPTIMUM FOUND", 30),
    "unsatisfiable": ("s UNSATISFIABLE", 20),
    "feasible": ("s SATISFIABLE", 10),
    "unknown": ("s UNKNOWN", 0),
}


def status_of(cost: int | None, lower_bound: int | None, precision: float | None) -> Status:
    """From the fields of a `Result`."""
    if cost is None:
        return "unsatisfiable" if lower_bound is None else "unknown"
    # A proof about rounded weights says nothing exact about the file's own.
    return "optimal" if cost == lower_bound and precision is None else "feasible"


class OutlineNode(NamedTuple):
    depth: int
    variables: int
    """In the whole subtree."""
    separator: int
    leaves: int
    largest_leaf: int


class TreeShape(BaseModel):
    """The first tree that was built for the sampler. All zeros if the solve needed none."""

    leaves: int = 0
    depth: int = 0
    largest_leaf: int = Field(0, description="The most variables that a leaf's QUBO can have.")
    separator_variables: int = 0
    separator_width: int = Field(0, description="The most variables in one separator.")
    qubits: int = Field(0, description="The budget that the tree was sized to.")
    outline: list[OutlineNode] = Field([], exclude=True, repr=False)
    """The upper levels in preorder, for drawing."""


class SamplerReport(Usage):
    gain: int = Field(0, description="The cost that leaf samples removed.")


class Improvement(BaseModel):
    seconds: float
    cost: int
    source: str = Field(description="What found it: start, sampler, recombination, or a classical technique.")


class Bound(BaseModel):
    seconds: float
    lower_bound: int


class Result(BaseModel):
    """The best answer of a solve, what is proved about it, and how it was found."""

    status: Status = Field(
        "unknown", description="optimal or unsatisfiable if proved; else feasible, or unknown with no answer."
    )
    format: str | None = Field(None, description="The format that the input was read as.")
    cost: int | None = Field(None, description="The falsified soft weight. Null without an answer.")
    lower_bound: int | None = Field(0, description="No assignment costs less. Null if unsatisfiable.")
    objective: int | float | None = Field(None, description="The answer as cost, cut weight or energy.")
    measure: str | None = Field(None, description="What the objective is: cost, cut, energy or objective.")
    scale: float | None = Field(None, description="What one unit of cost adds to the objective.")
    objective_bound: int | float | None = Field(
        None, description="No objective is better: the lower bound in the file's own terms and sense."
    )
    assignment: str | None = Field(None, repr=False, description="Character i is the file's i-th variable.")
    values: dict[Any, int] | None = Field(
        None, repr=False, description="Each variable's value by its label, if the input has labels."
    )
    seconds: float = Field(0.0, description="The time used, from opening the file.")
    seed: int = Field(0, description="The seed that was given or drawn.")
    tree: TreeShape = Field(
        TreeShape(),
        description="The first tree built for the sampler: `leaves`, `depth`, `largest_leaf`, "
        "`separator_variables`, `separator_width` and `qubits`. Under auto it is a tree of the reduced "
        "formula, or of a part of a large one. All are 0 if no tree was needed.",
    )
    sampler: SamplerReport = Field(
        description="The sampler's `name`, `calls`, `leaves`, `largest_qubo`, `seconds` and `qpu_seconds`, "
        "and as `gain` the cost that its samples removed."
    )
    history: list[Improvement] = Field(
        [], repr=False, description="The `seconds`, `cost` and `source` of each improvement."
    )
    bounds: list[Bound] = Field([], repr=False, description="The `seconds` and `lower_bound` of each rise.")
    precision: float | None = Field(
        None, description="How far rounded weights may put a cost from its objective."
    )
    warnings: list[str] = Field([], description="Anything doubtful about the input or the run.")

    @field_serializer("values", when_used="unless-none")
    def _labels_as_text(self, values: dict[Any, int]) -> dict[str, int]:
        return dict(zip(label_texts(values), values.values(), strict=True))

    @property
    def model(self) -> list[int] | None:
        """The assignment as literals, as PySAT gives them: `[-1, 2]` for `01`."""
        if self.assignment is None:
            return None
        return [number if bit == "1" else -number for number, bit in enumerate(self.assignment, 1)]

    @property
    def exit_status(self) -> int:
        """The Evaluation's exit status."""
        return _STATUS_LINE_AND_EXIT[self.status][1]

    def value_lines(self) -> list[str]:
        """A comment with the values that are not 0, unless labels just number the assignment's characters."""
        labels = label_texts(self.values or {})
        count = len(self.assignment or "")
        if not self.values or labels in ([str(i) for i in range(count)], [f"x{i + 1}" for i in range(count)]):
            return []
        shown = {label: value for label, value in zip(labels, self.values.values(), strict=True) if value}
        return [f"c nonzero values: {json.dumps(shown)}"]

    def evaluation_lines(self) -> list[str]:
        """The `o`, `s` and `v` lines."""
        status = _STATUS_LINE_AND_EXIT[self.status][0]
        return [status] if self.assignment is None else [f"o {self.cost}", status, f"v {self.assignment}"]
