"""The analysis of branching rules."""

from sepsat.classical.exact.branching.vectors import branching_number

__all__ = ["branching_number"]
