"""What the caller asks of a reader."""

from dataclasses import replace
from typing import NamedTuple

from sepsat.formula.formats.limits import Limits
from sepsat.formula.problem import Problem


class Request(NamedTuple):
    format: str | None
    """None leaves it to the content."""
    maximize: bool
    limits: Limits
    suffix: str = ""
    """Of the file's name, in lower case and without that of a compression."""

    def assuming(self, problem: Problem, assumption: str) -> Problem:
        """Warn of what the file left open, unless the caller settled it by naming the format."""
        return problem if self.format else replace(problem, warnings=(*problem.warnings, assumption))


def sense_of(problem: Problem) -> str:
    """For the message about a QUBO that does not state its own."""
    return "maximised" if problem.scale < 0 else "minimised (--maximize maximises it)"
