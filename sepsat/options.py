"""The options of a solve. This one model feeds the flags, the query parameters and the docs."""

import json
import math
import os
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    field_serializer,
    field_validator,
)

from sepsat.formula.errors import UsageError

BUILT_IN_SAMPLERS = ("neal", "lanes", "tabu", "exact", "qpu", "none")
DEFAULT_TIME_LIMIT = 10.0
DEFAULT_MEMORY = 2**30

Strategy = Literal["auto", "pure", "exact"]
Format = Literal[
    "wcnf", "cnf", "maxcut", "qubo", "bqm", "cqm", "lp", "mps", "opb", "wbo",
    "col", "edges", "adjacency", "triplets", "triplets-once", "orlib", "coo", "matrix", "dict", "bqpjson",
]  # fmt: skip
Method = Literal[
    "dc", "smooth-dc", "dp", "branch", "local-2sat", "global-2sat",
    "autarky", "cores", "ps-width", "greedy", "ols", "gsat",
]  # fmt: skip


def _parse_parameters(given: Any) -> Any:
    """The command line and HTTP give them as JSON text."""
    if not isinstance(given, str):
        return given
    try:
        parsed = json.loads(given, parse_constant=_refuse_constant)
    except (ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, dict):
        raise ValueError('give a JSON object, such as {"num_sweeps": 1000}')
    return parsed


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


Parameters = Annotated[dict[str, Any], BeforeValidator(_parse_parameters), WithJsonSchema({"type": "string"})]


class Checked(BaseModel):
    """Settings in which an unknown name is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def checked(cls, **settings: Any) -> Self:
        """Like the constructor, but a mistake raises a `UsageError` of one line."""
        try:
            return cls(**settings)
        except ValidationError as error:
            raise UsageError("; ".join(describe(problem) for problem in error.errors())) from None


class Options(Checked):
    """The keywords of `solve`, the flags of `sepsat solve` and the parameters of `POST /jobs`."""

    sampler: str = Field(
        "neal",
        title="NAME",
        description="neal, lanes, tabu, exact, qpu, none, or module:Class for any dimod sampler.",
    )
    qubits: Annotated[int, Field(ge=1, lt=2**31)] | None = Field(
        None, description="The most variables in one leaf QUBO. Default: 150, or what embeds on the QPU."
    )
    strategy: Strategy = Field(
        "auto", description="auto uses every means, pure only leaf samples, and exact runs to a proof."
    )
    time_limit: Annotated[float, Field(gt=0)] | None = Field(
        None,
        title="SECONDS",
        description="Seconds from opening the file, or inf. Default: 10, and inf for exact.",
    )
    rounds: Annotated[int, Field(ge=1, lt=2**31)] | None = Field(
        None, description="Stop after this many rounds. With a seed and one worker, the run repeats exactly."
    )
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = Field(
        None, description="Seed for every random choice. Default: a new one, given in the result."
    )
    workers: Annotated[int, Field(ge=1, le=1024)] | None = Field(
        None, description="Threads for one solve. Default: one per core, and 1 for a job of the service."
    )
    memory: Annotated[ByteSize, Field(lt=2**63)] | None = Field(
        None,
        title="BYTES",
        description="Cap on tables and caches, in bytes or as 512MB. 0 is linear memory. Default: 1GiB.",
    )
    format: Format | None = Field(
        None, description="The file's format. Default: recognised from its content."
    )
    maximize: bool = Field(False, description="Maximise a QUBO or BQM instead of minimising it.")
    method: Method | None = Field(None, description="Run this one algorithm alone.")
    max_qpu_seconds: float = Field(
        1.0,
        title="SECONDS",
        ge=0,
        allow_inf_nan=False,
        description="Hard cap on the QPU access time of one solve.",
    )
    solver: Annotated[str, Field(max_length=200)] | None = Field(
        None, title="NAME", description="The QPU solver's name. Default: Ocean's configuration chooses."
    )
    reads: Annotated[int, Field(ge=1, le=1_000_000)] | None = Field(
        None, description="Reads in one sampler call. Default: 4, or on a QPU what suits its timing."
    )
    annealing_time: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = Field(
        None, title="MICROSECONDS", description="The length of one anneal on a QPU. Default: the solver's."
    )
    chain_strength: Annotated[float, Field(ge=1e-3, le=1e3)] | None = Field(
        None,
        title="RATIO",
        description="A chain's coupling over the leaf's largest. Default: set for each chain, and adapted.",
    )
    spin_reversals: int = Field(
        0, ge=0, le=1000, description="Spin-reversal transforms that share the reads. Each is a submission."
    )
    sampler_params: Parameters | None = Field(
        None, title="JSON", description="Keyword arguments for every call of the sampler, as a JSON object."
    )

    @property
    def may_spend(self) -> bool:
        """The sampler is a QPU, or a class that could turn out to be a paid one."""
        return self.sampler == "qpu" or self.sampler not in BUILT_IN_SAMPLERS

    @property
    def seconds(self) -> float:
        """The time limit in force."""
        if self.time_limit is not None:
            return self.time_limit
        return math.inf if self.strategy == "exact" else DEFAULT_TIME_LIMIT

    @property
    def memory_cap(self) -> int:
        """The bytes in force."""
        return DEFAULT_MEMORY if self.memory is None else int(self.memory)

    @property
    def threads(self) -> int:
        """The number of workers in force."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or cores or 1

    @field_validator("sampler")
    @classmethod
    def _known_sampler(cls, name: str) -> str:
        module, _, attribute = name.partition(":")
        if name not in BUILT_IN_SAMPLERS and not (module and attribute):
            raise ValueError(f"choose one of {', '.join(BUILT_IN_SAMPLERS)}, or give module:Class")
        return name

    @field_validator("strategy")
    @classmethod
    def _pure_has_a_sampler(cls, strategy: Strategy, earlier: ValidationInfo) -> Strategy:
        if strategy == "pure" and earlier.data.get("sampler") == "none":
            raise ValueError("it needs a sampler")
        return strategy

    @field_validator("method")
    @classmethod
    def _method_is_not_pure(cls, method: Method | None, earlier: ValidationInfo) -> Method | None:
        if method is not None and earlier.data.get("strategy") == "pure":
            raise ValueError("a method uses no sampler, so it cannot go with the pure strategy")
        return method

    @field_serializer("time_limit", when_used="json")
    def _infinity_as_text(self, seconds: float | None) -> float | Literal["inf"] | None:
        return "inf" if seconds == math.inf else seconds

    @field_serializer("sampler_params", when_used="json-unless-none")
    def _parameters_as_text(self, parameters: dict[str, Any]) -> str:
        return json.dumps(parameters)


def describe(problem: Any) -> str:
    """One of pydantic's validation errors, as a line for users."""
    name = problem["loc"][-1] if problem["loc"] else "options"
    if problem["type"] == "extra_forbidden":
        return f"unknown option {name!r}"
    return f"{name} = {problem['input']!r}: {problem['msg'].removeprefix('Value error, ')}"
