"""The table of formats: how each is recognised and read. The docs and the error for other files list it."""

from collections.abc import Callable
from typing import NamedTuple

from sepsat.formula.formats import bqm, cqm_file, dicts, edge_lists, lp, matrices, mps, opb, tables
from sepsat.formula.formats.content import NPZ, WORKBOOK, Content
from sepsat.formula.formats.dimacs import read_dimacs
from sepsat.formula.formats.request import Request
from sepsat.formula.formats.scanning import Text
from sepsat.formula.problem import Problem


class FileFormat(NamedTuple):
    name: str
    described: str
    """In Markdown, like the next two."""
    variables: str
    objective: str
    read_text: Callable[[Text, Request], Problem] | None = None
    opening: bytes | None = None
    """A pattern for the start of its text, in any case. `unmarked.py` tells apart those that have none."""
    read_binary: Callable[[Content, Request], Problem] | None = None
    magic: bytes | None = None
    """A pattern for the start of its binary form."""


class OtherFormat(NamedTuple):
    """One that is refused by its name."""

    name: str
    suffixes: tuple[str, ...]
    opening: bytes | None = None


def _read_opb(text: Text, request: Request) -> Problem:
    return opb.read_opb(text.content, request.limits)


def _read_numpy(content: Content, request: Request) -> Problem:
    return matrices.read_numpy(content.read(), request)


_COMMENTS = rb"(?:\s*+[c#].*+)*+\s*+"
_MODEL_COMMENTS = rb"(?:\s*+[*\\].*+)*+\s*+"
# Its header, a heading, or a term whose variable has a name, perhaps after a weight in brackets.
_OPB = (
    rb"\s*+\*\s*+#variable=|%b(?:(?:min|max|soft)\s*+:[^;]*+;|(?:\[[^]\n]*+]\s*+)?"
    rb"(?:[+-]?\s*+[\d.]++[ \t*]*+(?:~|(?![ch]\b|e[+-]?\d)[a-z_])[^;#\n]*(?:[;=]|x\d)|[<>]?=))"
) % _MODEL_COMMENTS
_NUMPY = b"%b|%b" % (NPZ, matrices.NPY)
_CUT, _ENERGY, _STATED = "The cut's weight, maximised", "The energy", "In the file's sense"

# The first whose pattern matches is taken.
FORMATS = (
    FileFormat(
        "opb",
        "`* #variable=`, `min:`, `max:` or a constraint",
        "`x1`, `x2`, ...",
        _STATED,
        _read_opb,
        _OPB,
    ),
    FileFormat("wbo", "As `opb`, with `soft:`", "`x1`, `x2`, ...", "The violated weights", _read_opb),
    FileFormat(
        "lp",
        "`Minimize`, `Maximize` or `Subject To`",
        "as they first appear",
        _STATED,
        lambda text, request: lp.read_lp(text.content, request.limits),
        rb"%b(?:%b)\b" % (_MODEL_COMMENTS, lp.OPENING),
    ),
    FileFormat(
        "mps",
        "`NAME`, `OBJSENSE` or `ROWS`",
        "the columns",
        _STATED,
        lambda text, request: mps.read_mps(text.content, request.limits),
        rb"%b(?:name|rows|objsen[sc]e)\s(?!\s*+:)" % _MODEL_COMMENTS,
    ),
    FileFormat(
        "cqm",
        "The bytes of dimod's `ConstrainedQuadraticModel.to_file`",
        "in the file's order",
        "The energy and the soft constraints' penalties, minimised",
        read_binary=lambda content, request: cqm_file.read_cqm(content.read(), request.limits),
        magic=cqm_file.MAGIC,
    ),
    FileFormat(
        "qubo", "qbsolv's `p qubo`", "from 0", _ENERGY, tables.read_qubo, _COMMENTS + rb"p[ \t]++qubo\s"
    ),
    FileFormat(
        "col",
        "A DIMACS graph: `p edge`, then `e U V [WEIGHT]`",
        "from 1",
        _CUT,
        tables.read_dimacs_graph,
        _COMMENTS + rb"p[ \t]++(?:edges?|col|tw)\s",
    ),
    FileFormat(
        "wcnf",
        "`p wcnf`, or lines that end in 0",
        "from 1",
        "The falsified soft weight",
        lambda text, request: read_dimacs(text, True, request.limits),
        _COMMENTS + rb"p[ \t]++w?cnf\b",
    ),
    FileFormat(
        "cnf",
        "`p cnf`",
        "from 1",
        "The number of falsified clauses",
        lambda text, request: read_dimacs(text, False, request.limits),
    ),
    FileFormat(
        "maxcut", "rudy's `VERTICES EDGES`, then `U V [WEIGHT]`", "from 1, or 0", _CUT, tables.read_maxcut
    ),
    FileFormat(
        "triplets",
        "`VARIABLES ENTRIES`, then `I J Q` with a diagonal: MQLib, QOBLIB, Biq Mac, toulbar2",
        "from 1, or 0",
        "The energy, with entries off the diagonal twice",
        tables.read_triplets,
    ),
    FileFormat(
        "triplets-once",
        "As `triplets`, with both triangles, or under `SIZE` or `ROWS COLUMNS ENTRIES`",
        "from 1, or 0",
        "The energy, with each entry once",
        tables.read_triplets,
    ),
    FileFormat(
        "orlib",
        "OR-Library's bqp: the number of problems, then `triplets`",
        "from 1",
        "As for `triplets`, but maximised",
        tables.read_orlib,
        _COMMENTS
        + rb"\d++[ \t\r]*+\n\s*+\d++[ \t]++[1-9]\d*+[ \t\r]*+\n\s*+\d++[ \t]++\d++[ \t]++\S++[ \t\r]*+\n",
    ),
    FileFormat(
        "coo",
        "dimod's `# vartype=`, or `I J BIAS` with a diagonal and no header",
        "those that occur, rising",
        _ENERGY,
        edge_lists.read_coo,
        rb"(?:\s*+(?!%b)#.*+)*+\s*+%b" % (edge_lists.VARTYPE, edge_lists.VARTYPE),
    ),
    FileFormat(
        "edges",
        "`U V [WEIGHT]` with no header, as text or CSV",
        "numbers rising, labels as they first appear",
        _CUT,
        edge_lists.read_edges,
    ),
    FileFormat(
        "matrix",
        "A square matrix: text, CSV, nested lists, `.npy`, `.npz` or Matrix Market",
        "the columns",
        "The energy x'Qx",
        matrices.read_matrix,
        matrices.MATRIX_MARKET,
        _read_numpy,
        _NUMPY,
    ),
    FileFormat(
        "adjacency",
        "A `matrix` that is symmetric or triangular, with no diagonal and no negative entry",
        "the columns",
        _CUT,
        matrices.read_matrix,
        None,
        _read_numpy,
        _NUMPY,
    ),
    FileFormat(
        "bqpjson", "JSON with `variable_ids`", "in that order", _ENERGY, dicts.read_bqpjson, dicts.BQPJSON
    ),
    FileFormat(
        "dict",
        '`{(U, V): BIAS}` as Python prints it, or JSON with keys like `"(0, 1)"` or `"a,b"`',
        "numbers rising, labels as they first appear",
        _ENERGY,
        dicts.read_dict,
        dicts.DICT,
    ),
    FileFormat(
        "bqm",
        "dimod's `to_file` bytes, or the JSON of `to_serializable`",
        "in the file's order",
        _ENERGY,
        lambda text, request: bqm.read_json(text.content, request.maximize, request.limits),
        _COMMENTS + rb"\{|\s*+\[\s*+[^\s\[]",
        lambda content, request: bqm.read_binary(content, request.maximize, request.limits),
        bqm.MAGIC,
    ),
)
BY_NAME = {format.name: format for format in FORMATS}
BY_COMMENT_MARK = {b"*": BY_NAME["opb"], b"\\": BY_NAME["lp"]}
"""For a file that is too damaged to match a pattern."""

_CNF = _COMMENTS + rb"p cnf(?:.*+\n)+?"
OTHER_FORMATS = (
    OtherFormat(
        "toulbar2's WCSP",
        (".wcsp",),
        rb"\s*+(?!(?:[cChHpP]|NAME)\s)[A-Za-z_/]\S*+(?:[ \t]++\d++){4}\s*?\n\s*+\d",
    ),
    OtherFormat("toulbar2's CFN", (".cfn",), rb'\s*+\{\s*+"?problem"?\s*+:?\s*+\{'),
    OtherFormat("QDIMACS", (".qdimacs",), _CNF + rb"[ae] \d"),
    OtherFormat("CNF with XORs", (), _CNF + rb"x ?-?\d"),
    OtherFormat("Cachet's weighted CNF (give 'c p weight' lines)", (), _CNF + rb"w\s++-?\d"),
    OtherFormat("CNF with cardinalities (save it as OPB)", (), _COMMENTS + rb"p (?:w?cnf\+|knf)"),
    OtherFormat("DIMACS for another problem", (), _COMMENTS + rb"p (?!w?cnf|qubo|edge|col|tw)[a-z]++ \d"),
    OtherFormat("UAI", (".uai",), rb"\s*+(?:MARKOV|BAYES)\s++\d"),
    OtherFormat(
        "QPLIB",
        (".qplib",),
        rb"(?:[!#%].*+\n)*+.*+\n[LDCQ][CBMIG][NBLDCQ]\b.*+\n(?i:m(?:in|ax)imi[sz]e)",
    ),
    OtherFormat("TSPLIB", (".tsp", ".atsp", ".vrp"), rb"\s*+NAME\s*+:"),
    OtherFormat("SMT-LIB", (".smt2",), rb"(?:\s*+;.*+)*+\s*+\(set-(?:logic|info)"),
    OtherFormat("FlatZinc or MiniZinc", (".fzn", ".mzn")),
    OtherFormat("AMPL's NL", (".nl",), rb"g3 1 1 0"),
    OtherFormat("GML", (".gml",), rb"\s*+graph\s*+\["),
    OtherFormat("METIS's graph", (".graph", ".metis")),
    OtherFormat("XML or HTML", (".xml", ".graphml"), rb"\s*+<[?!a-zA-Z]"),
    OtherFormat("MATLAB", (), rb"MATLAB \d"),
    OtherFormat("HDF5", (".h5",), rb"\x89HDF"),
    OtherFormat("pickle", (".pkl", ".pickle"), rb"\x80[\x02-\x05]"),
    OtherFormat("spreadsheet (save it as CSV)", (".xlsx", ".xls", ".ods"), WORKBOOK),
    OtherFormat("Git LFS pointer (fetch the file itself)", (), rb"version https://git-lfs"),
)
