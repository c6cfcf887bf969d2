"""Square matrices as QUBOs or as graphs: in memory, as text, and as numpy and Matrix Market files."""

import io
import math
import re
import tokenize
import warnings
import zipfile
import zlib
from dataclasses import replace
from typing import IO, Any

import numpy as np

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.errors import InputError
from sepsat.formula.formats.bqm import DAMAGE, damaged
from sepsat.formula.formats.cells import Cells
from sepsat.formula.formats.energy_comments import with_stated_constants, with_stated_sense
from sepsat.formula.formats.grids import Grid, read_grid
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import Decimals, Scaled, scale_reals
from sepsat.formula.formats.quadratic import cut_problem, energy_problem
from sepsat.formula.formats.request import Request, sense_of
from sepsat.formula.formats.scanning import Text, is_count
from sepsat.formula.formats.terms import TermLines
from sepsat.formula.problem import Problem

NPY = rb"\x93NUMPY"
MATRIX_MARKET = rb"\s*+%%?MatrixMarket"
_BANNER = re.compile(
    MATRIX_MARKET
    + rb"\s++matrix\s++(coordinate|array)\s++(real|double|integer|pattern)\s++(general|symmetric)"
    rb"\b.*+(?:\s*+%.*+)*+",
    re.IGNORECASE,
)
_FILE_DAMAGE = (
    *DAMAGE, zipfile.BadZipFile, zlib.error, tokenize.TokenError,
    SyntaxError, EOFError, OSError, RuntimeError, AttributeError, IndexError, ZeroDivisionError,
)  # fmt: skip


def from_matrix(matrix: Any, request: Request) -> Problem:
    """A numpy array or a scipy sparse matrix."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix must be square, but the shape of this one is {tuple(matrix.shape)}")
    request.limits.check_variables(matrix.shape[0])
    if matrix.dtype.kind not in "biufO":
        raise InputError(f"a matrix must hold real numbers, but this one holds {matrix.dtype}")
    if isinstance(matrix, np.ndarray):
        dense = np.asarray(np.ma.filled(matrix, 0))
        rows, columns = np.nonzero(dense != 0)
        values = dense[rows, columns]
    else:
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        raise InputError(
            f"entry [{rows[finite.argmin()]}, {columns[finite.argmin()]}] is not a finite number"
        )
    return _problem(matrix.shape[0], np.column_stack([rows, columns]).astype(np.int32), values, request)


def from_grid(text: Text, grid: Grid, request: Request) -> Problem:
    problem = with_stated_constants(text, from_matrix(grid.matrix, with_stated_sense(text, request)))
    problem = _noting_sense(problem, request)
    return replace(problem, labels=grid.labels, warnings=(*grid.doubts, *problem.warnings))


def read_matrix(text: Text, request: Request) -> Problem:
    if re.match(MATRIX_MARKET, text.content, re.IGNORECASE):
        return _noting_sense(replace(_matrix_market(text, request), first_number=1), request)
    return from_grid(text, read_grid(Cells(text.content), request.limits), request)


def read_numpy(content: bytes, request: Request) -> Problem:
    """`.npy`, or `.npz` with one array or one of scipy's sparse matrices. Nothing is unpickled."""
    try:
        with warnings.catch_warnings(action="ignore"):
            is_array = re.match(NPY, content)
            matrix = (
                _array(io.BytesIO(content), request.limits) if is_array else _npz(content, request.limits)
            )
    except _FILE_DAMAGE as error:
        raise damaged("numpy file", error) from None
    return _noting_sense(from_matrix(matrix, request), request)


def _noting_sense(problem: Problem, request: Request) -> Problem:
    if problem.format == "adjacency":
        return problem
    return request.assuming(problem, f"read as the matrix Q of a QUBO: x'Qx is {sense_of(problem)}")


def _problem(size: int, pairs: Indices, values: np.ndarray | Decimals, request: Request) -> Problem:
    """With no diagonal and no negative entry, a QUBO would be trivial, and so the matrix is a graph."""
    import scipy.sparse

    def scaled(chosen: np.ndarray) -> Scaled:
        return values.only(chosen).scaled() if isinstance(values, Decimals) else scale_reals(values[chosen])

    def summed(pairs: Indices, multiples: Integers) -> Any:
        return scipy.sparse.csr_array((multiples, tuple(pairs.T)), (size, size))

    entries = scaled(np.ones(len(pairs), np.bool_))
    present = entries.multiples != 0
    above, below = present & np.less(*pairs.T), present & np.greater(*pairs.T)
    hollow = (above | below).sum() == present.sum() > 0
    is_graph = False
    if request.format == "adjacency" or (hollow and request.format is None):
        matrix = summed(pairs, entries.multiples)
        is_graph = not (above.any() and below.any()) or not (matrix != matrix.T).nnz
    if request.format == "adjacency" and not is_graph:
        raise InputError("an adjacency matrix must be symmetric or triangular")
    if is_graph and (request.format or entries.multiples.min() >= 0):
        edges = above if above.any() else below
        graph = replace(cut_problem(size, pairs[edges], scaled(edges)), format="adjacency", first_number=0)
        doubt = "read as a graph to cut, since it has no diagonal; if it is a QUBO, give --format matrix"
        return request.assuming(graph, doubt)
    if entries.originals is None and above.any() and below.any():
        upper = summed(np.sort(pairs, axis=1), entries.multiples).tocoo()
        pairs, entries = np.column_stack([upper.row, upper.col]), entries._replace(multiples=upper.data)
    problem = energy_problem(size, pairs, entries, spin=False, maximize=request.maximize)
    problem = replace(problem, format="matrix", first_number=0)
    doubt = "the matrix has no diagonal: if it is a graph to cut and not a QUBO, give --format adjacency"
    return request.assuming(problem, doubt) if is_graph else problem


def _matrix_market(text: Text, request: Request) -> Problem:
    """A symmetric matrix is stored as one triangle, and an array column by column."""
    if not (banner := _BANNER.match(text.content)):
        raise InputError("of Matrix Market's matrices, only real general or symmetric ones are read", 1)
    layout, field, symmetry = (word.lower() for word in banner.groups())
    sizes, symmetric = text.next_line(banner.end()), symmetry == b"symmetric"
    if len(sizes.words) != 2 + (layout == b"coordinate") or not all(map(is_count, sizes.words)):
        raise text.error(sizes.start, "expected the matrix's size, 'ROWS COLUMNS [ENTRIES]'")
    size, columns, *counts = map(int, sizes.words)
    if size != columns:
        raise text.error(sizes.start, f"the matrix has {size} rows of {columns} entries, and must be square")
    request.limits.check_variables(size, text.line(sizes.start))
    if counts:
        lines = TermLines.scan(text, sizes.end, range(1, size + 1), field != b"pattern")
        declared = counts[0]
    else:
        # With two indices before it, each number is a line like any other.
        text = Text(text.content[: sizes.end] + re.sub(rb"(\S+)", rb"1 1 \1", text.content[sizes.end :]))
        lines = TermLines.scan(text, sizes.end, range(1, 2))
        declared = size * (size + 1) // 2 if symmetric else size * size
    pairs, values = lines.checked(text, "variable")[:2]
    if len(pairs) != declared:
        raise text.error(
            sizes.start, f"the header declares {declared} entries, but the file has {len(pairs)}"
        )
    if not counts:
        pairs[:, 1], pairs[:, 0] = (
            np.triu_indices(size) if symmetric else np.divmod(np.arange(declared), size)
        )
    if symmetric:
        mirrored = np.flatnonzero(np.not_equal(*pairs.T))
        values = values.only(np.append(np.arange(declared), mirrored))
        pairs = np.vstack([pairs, pairs[mirrored, ::-1]])
    comments = Text(banner[0].replace(b"%", b"#") + b"\n")
    return with_stated_constants(
        comments, _problem(size, pairs, values, with_stated_sense(comments, request))
    )


def _array(file: IO[bytes], limits: Limits) -> np.ndarray:
    """numpy's own loader allocates whatever the header claims."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, by_column, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("the array holds pickled objects, which are not read: save it as numbers")
    limits.check_bytes(size := math.prod(shape) * dtype.itemsize)
    if len(data := file.read(size)) != size:
        raise InputError("the numpy file is truncated: it is shorter than its header says")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C")


def _npz(content: bytes, limits: Limits) -> Any:
    import scipy.sparse

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        arrays = {
            name.removesuffix(".npy"): _array(archive.open(name), limits) for name in archive.namelist()
        }
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    if not {"format", "shape", "data"} <= arrays.keys():
        raise InputError(
            f"the .npz file holds several arrays ({', '.join(arrays):.100}): save one matrix alone"
        )
    limits.check_variables(int(arrays["shape"].max()))
    matrix = scipy.sparse.load_npz(io.BytesIO(content))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
