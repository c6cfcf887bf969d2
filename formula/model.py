"""A quadratic objective under linear constraints: the form of every input that is not made of clauses."""

from dataclasses import dataclass, field

from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.constraints import Constraints
from sepsat.formula.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Model:
    """As in a `Formula`, no cost is negative. The objective and all penalties stay below 2^62 together."""

    objective: Quadratic
    constraints: Constraints = field(default_factory=Constraints.none)

    @property
    def num_variables(self) -> int:
        return self.objective.num_variables

    def cost(self, assignment: Assignment) -> int:
        """The objective and the soft constraints' penalties, or `INFEASIBLE`."""
        if len(assignment) != self.num_variables:
            raise ValueError(f"{len(assignment)} values for {self.num_variables} variables")
        rows = self.constraints
        if not rows.num_rows:
            return self.objective.value(assignment)
        if rows.violations(assignment)[rows.hard].any():
            return INFEASIBLE
        penalties = 0 if rows.hard.all() else int(rows.penalties(assignment).sum())
        return self.objective.value(assignment) + penalties
