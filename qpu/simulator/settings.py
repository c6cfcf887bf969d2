"""What can be set on the simulator. Light enough for `--help` to import."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from sepsat.formula.errors import UsageError

LARGEST_SIZE = {"pegasus": 16, "zephyr": 12}


class Fault(StrEnum):
    """What happens to one submission."""

    NONE = "none"
    RATE_LIMIT = "429"
    UNAVAILABLE = "503"
    ERROR_AFTER_ACCEPTING = "500"
    DROP_AFTER_ACCEPTING = "drop"
    POLL_ERROR = "poll-502"
    POLL_RATE_LIMIT = "poll-429"
    STALL = "stall"
    OFFLINE = "offline"
    NEW_GRAPH = "new-graph"


@dataclass(frozen=True)
class SimulatorSettings:
    topology: str = "pegasus"
    size: int | None = None
    """16 for a P16. By default, the size of today's largest chips."""
    dead_qubits: float | None = None
    dead_couplers: float | None = None
    """The shares that are missing. By default, as on a real chip of the topology."""
    noise: float = 0.015
    """The standard deviation of the control error on each bias and coupling."""
    latency: float = 0.1
    """Seconds that a problem waits in the queue."""
    quota: float = 60.0
    token: str = "simulated"
    faults: tuple[Fault, ...] = ()
    """One for each submission in turn. Later submissions have none."""
    seed: int = 0
    definition: Path | None = None
    """A saved solver definition, which takes the place of the topology, its size and its usual defects."""

    def __post_init__(self) -> None:
        if self.topology not in LARGEST_SIZE:
            raise UsageError(f"topology = {self.topology!r}: choose {' or '.join(LARGEST_SIZE)}")
        if self.size is not None and not 2 <= self.size <= 2 * LARGEST_SIZE[self.topology]:
            raise UsageError(f"size = {self.size}: must be from 2 to {2 * LARGEST_SIZE[self.topology]}")
        for name in ("dead_qubits", "dead_couplers", "noise"):
            if not 0 <= (getattr(self, name) or 0) <= 0.5:
                raise UsageError(f"{name} = {getattr(self, name)}: must be from 0 to 0.5")
        for name in ("latency", "quota", "seed"):
            if not getattr(self, name) >= 0:
                raise UsageError(f"{name} = {getattr(self, name)}: must be 0 or more")
