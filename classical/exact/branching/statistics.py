"""How far a branching search has come."""

from dataclasses import dataclass


@dataclass
class Statistics:
    nodes: int = 0
    explored: float = 0.0
    """The share of the tree that is done, if the branches of each node are taken to be equal."""
