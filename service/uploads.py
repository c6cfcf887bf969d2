"""Any source of `solve` as a file for a server, and the server's result in that source's own terms.

An object is read here as well. Its file keeps the variables in order and the costs as they are, so an answer
to the file is rescored against the object, whose labels need never travel.
"""

import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from sepsat.formula.errors import InputError, SepsatError, UsageError
from sepsat.formula.labels import label_texts
from sepsat.result import Result, status_of

if TYPE_CHECKING:
    from sepsat.formula.problem import Problem


class Upload(NamedTuple):
    file: IO[bytes]
    name: str
    options: dict[str, Any]
    problem: "Problem | None" = None
    """If the source was an object."""


@contextmanager
def upload_of(source: Any, options: dict[str, Any]) -> Iterator[Upload]:
    source = sys.stdin.buffer if isinstance(source, str) and source == "-" else source
    if isinstance(source, str | os.PathLike):
        try:
            file = Path(source).open("rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}") from None
        with file:
            # A pipe can be read only once, and an upload may have to be repeated.
            yield Upload(file if file.seekable() else io.BytesIO(file.read()), Path(source).name, options)
    elif isinstance(source, bytes | bytearray | memoryview):
        yield Upload(io.BytesIO(source), "job", options)
    elif hasattr(source, "read"):
        content = source.read()
        yield Upload(io.BytesIO(content.encode() if isinstance(content, str) else content), "job", options)
    else:
        yield _object_upload(source, options)


def _object_upload(source: Any, options: dict[str, Any]) -> Upload:
    from sepsat.inputs import read

    name, maximize = type(source).__name__, options.get("maximize", False)
    problem = read(source, format=options.get("format"), maximize=maximize)
    if isinstance(source, Mapping) and (bqm := _as_bqm(source, problem)):
        source, problem = bqm, read(bqm, maximize=maximize)
    content, format = _written(source, problem)
    reading = {"format": format, "maximize": format in ("bqm", "matrix") and problem.scale < 0}
    return Upload(io.BytesIO(content), name, options | reading, problem)


def _written(source: Any, problem: "Problem") -> tuple[bytes, str]:
    """In the source's own kind of file where that loses nothing: a model solves better than clauses."""
    import dimod

    from sepsat.formula.formats.writing import write_wcnf

    if isinstance(source, dimod.BQM) and source.dtype != object:
        return _dimod_file(source), "bqm"
    if isinstance(source, dimod.CQM):
        return _dimod_file(source), "cqm"
    if problem.original is not None and (model := _cqm_file(problem)):
        return model, "cqm"
    if problem.format == "maxcut" and hasattr(source, "edges") and (graph := _graph_file(source)):
        return graph, "maxcut"
    if hasattr(source, "shape") and source.dtype != object:
        return _numpy_file(source), problem.format
    write_wcnf(problem.formula, file := io.BytesIO())
    return file.getvalue(), "wcnf"


def _dimod_file(model: Any) -> bytes:
    """With its own labels, for others who open the job, unless JSON cannot hold them."""
    with suppress(TypeError), model.to_file() as file:
        return bytes(file.read())
    numbers = {label: number for number, label in enumerate(model.variables)}
    with model.relabel_variables(numbers, inplace=False).to_file() as file:
        return bytes(file.read())


def _numpy_file(matrix: Any) -> bytes:
    import numpy as np
    import scipy.sparse

    file = io.BytesIO()
    if isinstance(matrix, np.ndarray):
        np.save(file, np.ma.filled(matrix, 0))
    else:
        scipy.sparse.save_npz(file, matrix.tocoo())
    return file.getvalue()


def _as_bqm(qubo: Mapping[Any, Any], problem: "Problem") -> Any:
    """None unless floats hold every bias."""
    import dimod

    if any(float(bias) != bias for bias in qubo.values()):
        return None
    bqm = dimod.BQM(dict.fromkeys(problem.names, 0), {}, 0, "BINARY")
    bqm.update(dimod.BQM.from_qubo({pair: float(bias) for pair, bias in qubo.items()}))
    return bqm


def _cqm_file(problem: "Problem") -> bytes | None:
    """None unless it is read back with the same costs. A CQM is always minimised, so signs may turn."""
    from sepsat.formula.formats.program_writing import write_cqm
    from sepsat.inputs import read

    def units(each: "Problem") -> tuple[Any, ...]:
        return abs(each.scale), each.shift / each.scale, each.precision, each.num_bits, each.top

    with suppress(UsageError, InputError, TypeError):
        write_cqm(problem, file := io.BytesIO())
        if units(read(file.getvalue())) == units(problem):
            return file.getvalue()
    return None


def _graph_file(graph: Any) -> bytes | None:
    """None unless the graph is plain and its weights are integers."""
    edges = list(graph.edges(data="weight", default=1))
    is_plain = all(one != other and isinstance(weight, int) for one, other, weight in edges)
    if not edges or not is_plain or graph.is_multigraph():
        return None
    numbers = {node: number for number, node in enumerate(graph, 1)}
    rows = (f"{numbers[one]} {numbers[other]} {weight:d}\n" for one, other, weight in edges)
    return f"{len(numbers)} {len(edges)}\n{''.join(rows)}".encode()


def solution_file(initial: Any, problem: "Problem | None") -> bytes:
    """From anything that `solve` takes as its `initial`, or a `Result`."""
    if isinstance(initial, os.PathLike):
        try:
            return Path(initial).read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(initial)}: {error.strerror}") from None
    if isinstance(initial, Result):
        initial = initial.assignment
    if not isinstance(initial, Iterable):
        raise UsageError("the initial assignment must be a string of 0 and 1, literals, or values by label")
    if problem is not None and not isinstance(initial, str):
        initial = _as_bits(initial, problem)
    if isinstance(initial, str):
        return json.dumps({"assignment": initial}).encode()
    if isinstance(initial, Mapping):
        values = dict(zip(label_texts(initial), initial.values(), strict=True))
        return json.dumps({"values": values}, default=float).encode()
    return f"v {' '.join(map(str, initial))} 0".encode()


def _as_bits(values: Iterable[Any], problem: "Problem") -> str:
    import numpy as np

    from sepsat.formula.formats.solutions import to_bits
    from sepsat.formula.partial import Partial

    given = Partial.of(values, problem, "the initial assignment")
    return to_bits(given.imposed_on(np.zeros(problem.num_bits, np.uint8)))


def in_own_terms(result: Result, problem: "Problem") -> Result:
    from sepsat.formula.formats.solutions import from_bits

    cost, own = result.cost, dict[str, Any]()
    if result.assignment is not None:
        bits = result.assignment[: problem.num_bits]
        assignment = problem.completed(from_bits(bits))
        # As clauses, a model has auxiliary variables, and those of an answer need not be at their best.
        cost = problem.cost(assignment)
        if not (result.lower_bound or 0) <= cost <= (result.cost or 0):
            raise SepsatError("the server scores this problem differently: use one version of sepsat on both")
        labels = problem.labels
        values = (
            None if labels is None else dict(zip(labels, problem.values(assignment).tolist(), strict=True))
        )
        own |= {"assignment": bits, "objective": problem.objective(assignment), "values": values}
    if result.lower_bound is not None:
        own["objective_bound"] = problem.objective_bound(result.lower_bound)
    own |= {
        "status": status_of(cost, result.lower_bound, problem.precision),
        "cost": cost,
        "format": problem.format,
        "measure": problem.measure,
        "scale": float(problem.scale),
        "precision": problem.precision,
        "warnings": list(dict.fromkeys([*problem.warnings, *result.warnings])),
    }
    return result.model_copy(update=own)
