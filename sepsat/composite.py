"""sepsat as a dimod sampler, for models of any size on a child sampler of limited size."""

import logging
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import dimod
import numpy as np

from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import UsageError
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.inputs import read
from sepsat.options import Options
from sepsat.samplesets import affordable_rows, rows_of, sampleset_of
from sepsat.solving import Hooks, recorded_solve
from sepsat.stopping import EarlyStop

_OPTIONS = tuple(name for name in Options.model_fields if name not in ("sampler", "format", "solver"))
_HOOKS = ("progress", "cancel", "scheduler")
_OCEAN = ("num_reads", "initial_state", "label", "convergence", "energy_threshold")
# KerberosSampler's and QBSolv's names for the same things.
_ALIASES = {
    "max_time": "time_limit",
    "timeout": "time_limit",
    "max_subproblem_size": "qubits",
    "solver_limit": "qubits",
    "find_max": "maximize",
    "init_sample": "initial_state",
    "max_iter": "rounds",
    "target": "energy_threshold",
    "qpu_reads": "reads",
    "qpu_params": "sampler_params",
}
_PARAMETERS = (*_OPTIONS, *_HOOKS, *_OCEAN, *_ALIASES)
_METHODS = {
    dimod.BinaryQuadraticModel: "sample",
    dimod.ConstrainedQuadraticModel: "sample_cqm",
    dimod.DiscreteQuadraticModel: "sample_dqm",
    Mapping: "sample_qubo",
}
_LEAST_SECONDS = 0.01
_WEAKEST_CHAIN, _STRONGEST_CHAIN = 1e-3, 1e3

log = logging.getLogger("sepsat")


class SeparatorComposite(dimod.ComposedSampler):
    """A dimod sampler for models of any size, which cuts them into leaves for a child sampler.

    It also takes the names that Kerberos and QBSolv give to their parameters, such as `max_time`.

    Args:
        child: Any dimod sampler; simulated annealing by default. Leaves are embedded on a structured one.
        **defaults: Parameters of `sample`, for every call that does not give its own.
    """

    def __init__(self, child: Any = None, **defaults: Any) -> None:
        if child is None:
            from dwave.samplers import SimulatedAnnealingSampler

            child = SimulatedAnnealingSampler()
        if isinstance(child, type) or not callable(getattr(child, "sample", None)):
            raise UsageError(f"the child must be an instance of a dimod sampler, not {child!r}")
        self._child = child
        self._defaults = _canonical(defaults)
        _options(self._defaults)

    @property
    def children(self) -> list[Any]:
        """The one child sampler."""
        return [self._child]

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        """The child's properties, under `child_properties`."""
        return {"child_properties": dict(getattr(self._child, "properties", {}))}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        """Search for a binary quadratic model's lowest energy.

        Args:
            bqm: A `BinaryQuadraticModel`.
            **parameters: The fields of `Options`; `progress`, `cancel` and `scheduler` as for `solve`;
                and those below. An unknown one is an error.

        Keyword Args:
            num_reads: The most rows to return. They are distinct: the best answers of one search, and for
                a BQM their cheapest neighbours. A warning says if there are fewer.
            initial_state: A value for every variable, or a SampleSet whose best row is used.
            label: Becomes `info["problem_label"]`, and goes to a child that takes a label.
            energy_threshold: Stop at an energy that is at least this good.
            convergence: Stop after this many iterations with no better answer. An iteration is half a
                second, or the time to the first answer if that was longer, and under `pure` at least one
                call of the child.
            chain_strength: In the model's own units, as in Ocean, or one of Ocean's functions. `solve`
                takes a ratio instead.

        Returns:
            A SampleSet of at least one row, whose `record[0]` is the best. Energies are computed from the
            model itself. `info["result"]` is the `Result` as a dict, whose warnings are logged too.
        """
        return self._sample("sample", bqm, parameters)

    def sample_cqm(self, cqm: Any, **parameters: Any) -> Any:
        """As `sample`, for a ConstrainedQuadraticModel. Rows have `is_feasible` and `is_satisfied`.

        If no feasible answer is found, the one row is the nearest to feasible that was met.
        """
        return self._sample("sample_cqm", cqm, parameters)

    def sample_dqm(self, dqm: Any, **parameters: Any) -> Any:
        """As `sample`, for a DiscreteQuadraticModel. A variable's value is the number of its case."""
        return self._sample("sample_dqm", dqm, parameters)

    def _sample(self, method: str, source: Any, parameters: Mapping[str, Any]) -> Any:
        check_kind(method, source)
        given = self._defaults | _canonical(parameters)
        options = _options(given)
        deadline = Deadline(options.seconds)
        problem = read(source, maximize=options.maximize)
        model = problem.given
        assert isinstance(model, Model)

        settings = self._child_settings(given, options, source, problem, model)
        asked = given.get("num_reads", 1)
        wanted, set_aside = affordable_rows(model, asked, options.seconds)
        settings["time_limit"] = max(deadline.remaining - set_aside, min(_LEAST_SECONDS, options.seconds))
        stop = EarlyStop(
            given.get("energy_threshold"),
            given.get("convergence"),
            options.maximize,
            options.strategy == "pure",
            given.get("progress"),
            given.get("cancel"),
        )
        recorder = recorded_solve(
            problem,
            self._child,
            options.model_copy(update=settings),
            Hooks(stop.observe if stop.needs_results else None, stop),
            best_state(given.get("initial_state"), problem.names, problem.scale < 0),
            given.get("scheduler"),
            wanted,
        )
        rows = rows_of(recorder, problem, model, 0.0 if stop.is_set() else deadline.remaining)
        if len(rows) < asked:
            recorder.warn(f"num_reads is {asked}, but the distinct rows found in the time are {len(rows)}")
        result = recorder.result()
        for warning in result.warnings:
            log.warning("%s", warning)
        info = {"result": result.model_dump(), "qpu_seconds": result.sampler.qpu_seconds}
        info |= {"problem_label": given["label"]} if "label" in given else {}
        return sampleset_of(source, problem, rows, info)

    def _child_settings(
        self, given: Mapping[str, Any], options: Options, source: Any, problem: Problem, model: Model
    ) -> dict[str, Any]:
        """The options that depend on the child or on the model."""
        settings: dict[str, Any] = {}
        if "label" in given and "label" in getattr(self._child, "parameters", ()):
            settings["sampler_params"] = (options.sampler_params or {}) | {"label": given["label"]}
        if (strength := given.get("chain_strength")) is not None and len(
            couplings := model.objective.couplings
        ):
            largest = float(int(np.abs(couplings).max()) * abs(problem.scale) / 4)  # As a product of spins.
            ratio = (strength(source, None) if callable(strength) else strength) / largest
            settings["chain_strength"] = min(max(ratio, _WEAKEST_CHAIN), _STRONGEST_CHAIN)
        return settings


def check_kind(method: str, source: Any) -> None:
    suited = next((name for kind, name in _METHODS.items() if isinstance(source, kind)), None)
    if suited != method:
        advice = (
            f"call {suited}" if suited else "give a BQM to sample, a CQM to sample_cqm, a DQM to sample_dqm"
        )
        raise UsageError(f"{method} does not take a {type(source).__name__}: {advice}")


def _canonical(parameters: Mapping[str, Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in parameters.items():
        if name not in _PARAMETERS:
            raise UsageError(f"unknown parameter {name!r}: choose from {', '.join(_PARAMETERS)}")
        if value is None:
            continue
        if (canonical := _ALIASES.get(name, name)) in named:
            raise UsageError(f"{canonical} is given twice, under different names")
        named[canonical] = value
    if isinstance(passed := named.get("sampler_params"), Mapping):
        # Ocean's programs give these to the QPU's sampler, and here they are not the child's business alone.
        own = {name: passed[name] for name in ("label", "chain_strength") if name in passed}
        others = {name: value for name, value in passed.items() if name not in own}
        named = {name: value for name, value in own.items() if value is not None} | named
        named["sampler_params"] = others
    return named


def _options(given: Mapping[str, Any]) -> Options:
    """Checks the other parameters too."""
    for name in ("num_reads", "convergence"):
        if not isinstance(count := given.get(name, 1), Integral) or int(count) < 1:
            raise UsageError(f"{name} must be a positive integer, not {count!r}")
    if not isinstance(threshold := given.get("energy_threshold", 0), Real) or np.isnan(float(threshold)):
        raise UsageError(f"energy_threshold must be a number, not {threshold!r}")
    strength = given.get("chain_strength", 1)
    if not callable(strength) and not (isinstance(strength, Real) and float(strength) > 0):
        raise UsageError(f"chain_strength must be a positive number or a function, not {strength!r}")
    if not isinstance(given.get("label", ""), str):
        raise UsageError(f"label must be a string, not {given['label']!r}")
    return Options.checked(
        **{name: given[name] for name in _OPTIONS if name in given and name != "chain_strength"}
    )


def best_state(state: Any, names: Sequence[Any], maximize: bool) -> Mapping[Any, int] | None:
    if isinstance(state, dimod.SampleSet) and len(state):
        feasible = state.data_vectors.get("is_feasible", np.ones(len(state), np.bool_))
        best = np.lexsort((state.record.energy * (-1 if maximize else 1), ~feasible))[0]
        return dict(zip(state.variables, state.record.sample[best], strict=True))
    if not isinstance(state, Mapping | None):
        raise UsageError("initial_state must map variables to values, or be a SampleSet with a row")
    if state is not None and len(state) < len(names):
        missing = next(name for name in names if name not in state)
        raise UsageError(f"in initial_state, variable {missing!r} has no value")
    return state
