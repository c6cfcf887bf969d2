"""A smaller formula with the same optimum: `reduce(normalise(formula), Deadline(seconds))`."""

from sepsat.classical.reductions import Reduction, reduce
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import normalise

__all__ = ["Deadline", "Reduction", "normalise", "reduce"]
