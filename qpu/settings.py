"""What the user asked of each sampler call."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from sepsat.formula.errors import UsageError


@dataclass(frozen=True)
class SamplerSettings:
    """The fields of `Options` with these names say what each means."""

    reads: int | None = None
    annealing_time: float | None = None
    chain_strength: float | None = None
    spin_reversals: int = 0
    sampler_params: Mapping[str, Any] = field(default_factory=dict)

    def parameters(self, name: str, declared: Collection[str]) -> dict[str, Any]:
        """The keyword arguments for a sampler that declares these. A misspelt one is an error."""
        if unknown := [key for key in self.sampler_params if key not in declared]:
            raise UsageError(
                f"sampler_params: {name} has no parameter {unknown[0]!r}; "
                f"it takes {', '.join(sorted(declared)) or 'none'}"
            )
        parameters = dict(self.sampler_params)
        for option, key in (("reads", "num_reads"), ("annealing_time", "annealing_time")):
            value = getattr(self, option)
            if value is not None and key in declared and parameters.setdefault(key, value) != value:
                raise UsageError(f"{option} and {key} in sampler_params disagree")
        reads = parameters.get("num_reads", 1)
        if isinstance(reads, bool) or not hasattr(reads, "__index__") or reads < 1:
            raise UsageError(f"sampler_params: num_reads = {reads!r} is not a positive integer")
        return parameters

    def unused(self, declared: Collection[str], has_chains: bool) -> list[str]:
        """The options that are set, but mean nothing to such a sampler."""
        applies = {
            "reads": "num_reads" in declared,
            "annealing_time": "annealing_time" in declared,
            "chain_strength": has_chains,
            "spin_reversals": has_chains,
        }
        return [option for option, used in applies.items() if getattr(self, option) and not used]
