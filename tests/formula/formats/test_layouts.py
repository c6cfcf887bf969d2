"""Other tools' layouts of QUBOs and graphs. Each is held against its own definition, at every assignment."""

import gzip
import io
import json
import pickle
import zipfile
from typing import get_args

import dimod
import networkx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from dimod.serialization import coo
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.formula.errors import InputError, LimitError
from sepsat.formula.formats.catalogue import BY_NAME
from sepsat.formula.formats.limits import Limits
from sepsat.inputs import read
from sepsat.options import Format
from tests.oracles import all_assignments

Q = np.array([[-3, 5, 0, 1], [0, 2, -4.5, 0], [0, 0, -1, 7], [0, 0, 0, -2]])
SYMMETRIC = (Q + Q.T) / 2
TERMS = {(i, j): float(Q[i, j]) for i in range(4) for j in range(4) if Q[i, j]}
EDGES = [(0, 1, 2), (0, 2, 1.5), (1, 2, 3), (2, 3, 1), (0, 3, 4)]
GRAPH = networkx.Graph([(u, v, {"weight": weight}) for u, v, weight in EDGES])
ROWS = all_assignments(4)
ENERGIES = np.einsum("ri,ij,rj->r", ROWS, Q, ROWS)
CUTS = np.array([networkx.cut_size(GRAPH, np.flatnonzero(row), weight="weight") for row in ROWS])
PLAIN_CUTS = np.array([networkx.cut_size(GRAPH, np.flatnonzero(row)) for row in ROWS])
SPINS = 2.0 * ROWS - 1
SPIN_ENERGIES = np.einsum("ri,ij,rj->r", SPINS, np.triu(Q, 1), SPINS) + SPINS @ Q.diagonal()


def lines(rows, gap=" "):
    return "".join(gap.join(map(str, row)) + "\n" for row in rows)


def entries(matrix, first=1):
    return [(i + first, j + first, matrix[i, j]) for i, j in zip(*np.nonzero(matrix), strict=True)]


def saved(save, *arguments, **keywords):
    save(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


HALVES, WHOLE = lines(entries(np.triu(SYMMETRIC))), lines(entries(Q))
LABELLED = [["", *"abcd"], *([label, *row] for label, row in zip("abcd", Q, strict=True))]
FROM_ONE = [(u + 1, v + 1, weight) for u, v, weight in EDGES]
BQPJSON = {
    "variable_ids": [3, 5, 8, 9],
    "variable_domain": "spin",
    "scale": 0.5,
    "offset": 4,
    "linear_terms": [{"id": [3, 5, 8, 9][i], "coeff": Q[i, i]} for i in range(4)],
    "quadratic_terms": [
        {"id_tail": [3, 5, 8, 9][i], "id_head": [3, 5, 8, 9][j], "coeff": bias}
        for (i, j), bias in TERMS.items()
        if i != j
    ],
}
QBSOLV = "p qubo 0 4 4 4\n" + lines(entries(Q, 0))
# The file, the format that it is read as, its objectives, and whether it is maximised.
LAYOUTS = {
    "MQLib": ("# a comment\n4 8\n" + HALVES, "triplets", ENERGIES, False),
    "QOBLIB": ("# ObjectiveOffset 7\n# Vars Non-zeros\n4 8\n" + HALVES, "triplets", ENERGIES + 7, False),
    "ZIMPL": ("c ObjectiveOffset -2\np 4 8\n" + HALVES, "triplets", ENERGIES - 2, False),
    "toulbar2 maximising": ("4 -8\n" + HALVES, "triplets", ENERGIES, True),
    "toulbar2 spins": ("-4 8\n" + HALVES, "triplets", SPIN_ENERGIES, False),
    "triplets from 0": ("4 8\n" + lines(entries(np.triu(SYMMETRIC), 0)), "triplets", ENERGIES, False),
    "triplets as CSV": ("4,8,\n" + HALVES.replace(" ", ","), "triplets", ENERGIES, False),
    "both triangles": ("4 12\n" + lines(entries(SYMMETRIC)), "triplets-once", ENERGIES, False),
    "size alone": ("4\n" + WHOLE, "triplets-once", ENERGIES, False),
    "rows, columns, count": ("4 4 8\n" + WHOLE, "triplets-once", ENERGIES, False),
    "OR-Library": (" 1\n 4 8\n" + HALVES, "orlib", ENERGIES, True),
    "OR-Library, two problems": ("2\n4 8\n" + HALVES + "2 1\n1 1 3\n", "orlib", ENERGIES, True),
    "scale and offset": ("c scale : 2.5\nc offset : -4\n" + QBSOLV, "qubo", 2.5 * (ENERGIES - 4), False),
    "sense": ("c sense : max\n" + QBSOLV, "qubo", ENERGIES, True),
    "COO": (coo.dumps(dimod.BQM(Q, "BINARY"), vartype_header=True), "coo", ENERGIES, False),
    "COO of spins": ("# vartype=SPIN\n" + lines(entries(Q, 0)), "coo", SPIN_ENERGIES, False),
    "COO with no header": (lines(entries(Q, 0)), "coo", ENERGIES, False),
    "COO that starts with zeros": ("1 3 0\n2 4 0\n" * 7 + WHOLE, "coo", ENERGIES, False),
    "COO as CSV": ("i,j,value\n" + lines(entries(Q), ","), "coo", ENERGIES, False),
    "COO by savetxt": (saved(np.savetxt, entries(Q, 0)), "coo", ENERGIES, False),
    "savetxt": (saved(np.savetxt, Q), "matrix", ENERGIES, False),
    "size, then a matrix": ("4\n" + lines(SYMMETRIC), "matrix", ENERGIES, False),
    "shape, then a matrix": ("4 4\n" + lines(Q), "matrix", ENERGIES, False),
    "upper triangle": (lines(Q[i, i:] for i in range(4)), "matrix", ENERGIES, False),
    "lower triangle": (lines(Q[: i + 1, i] for i in range(4)), "matrix", ENERGIES, False),
    "CSV": (lines(Q, ","), "matrix", ENERGIES, False),
    "CSV with labels": (lines(LABELLED, ","), "matrix", ENERGIES, False),
    "CSV with rows in another order": (lines(LABELLED[:1] + LABELLED[:0:-1], ","), "matrix", ENERGIES, False),
    "CSV with numbered columns": (lines([range(4), *Q], ","), "matrix", ENERGIES, False),
    "CSV with empty cells": (lines(Q, ",").replace("0.0", ""), "matrix", ENERGIES, False),
    "German CSV": ("Plan 7;;;;\n\n" + lines(LABELLED, ";").replace(".", ","), "matrix", ENERGIES, False),
    "printed array": (str(Q), "matrix", ENERGIES, False),
    "array's repr": (f"Q = {Q!r}", "matrix", ENERGIES, False),
    "nested lists": (json.dumps(Q.tolist()), "matrix", ENERGIES, False),
    "npy": (saved(np.save, np.asfortranarray(Q)), "matrix", ENERGIES, False),
    "npz": (saved(np.savez_compressed, Q=Q.astype(np.float32)), "matrix", ENERGIES, False),
    "sparse npz": (saved(scipy.sparse.save_npz, scipy.sparse.csr_array(Q)), "matrix", ENERGIES, False),
    "Matrix Market": (saved(scipy.io.mmwrite, scipy.sparse.coo_array(Q)), "matrix", ENERGIES, False),
    "Matrix Market, dense": (saved(scipy.io.mmwrite, Q), "matrix", ENERGIES, False),
    "Matrix Market, symmetric": (saved(scipy.io.mmwrite, SYMMETRIC), "matrix", ENERGIES, False),
    "dict": (repr(TERMS), "dict", ENERGIES, False),
    "dict with its offset": (repr((TERMS, 1.5)), "dict", ENERGIES + 1.5, False),
    "JSON dict": (json.dumps({str(key): bias for key, bias in TERMS.items()}), "dict", ENERGIES, False),
    "named JSON": (json.dumps({"offset": 2, "Q": Q.tolist()}), "dict", ENERGIES + 2, False),
    "bqpjson": (json.dumps(BQPJSON), "bqpjson", (SPIN_ENERGIES + 4) / 2, False),
    "graph from 0": ("4 5\n" + lines(EDGES), "maxcut", CUTS, True),
    "DIMACS": ("c x\np edge 4 5\n" + lines(("e", u, v) for u, v, _ in FROM_ONE), "col", PLAIN_CUTS, True),
    "DIMACS, both ways": (
        "p edge 4 10\n" + lines(("e", u, v, "\ne", v, u) for u, v, _ in FROM_ONE),
        "col",
        PLAIN_CUTS,
        True,
    ),
    "edges": (lines(FROM_ONE), "edges", CUTS, True),
    "edges with no weights": (lines((v, u) for u, v, _ in EDGES), "edges", PLAIN_CUTS, True),
    "edges both ways": (lines([*EDGES, *((v, u, w) for u, v, w in EDGES)], "\t"), "edges", CUTS, True),
    "networkx": ("\n".join(networkx.generate_edgelist(GRAPH)), "edges", CUTS, True),
    "labelled edges": (lines(("cabd"[u], "cabd"[v], w) for u, v, w in EDGES), "edges", CUTS, True),
    "pandas edges": (
        ",source,target,weight\n" + lines(((row, *edge) for row, edge in enumerate(EDGES)), ","),
        "edges",
        CUTS,
        True,
    ),
    "edges among other columns": (
        "Roads\nweight,name,target,source\n" + lines(((w, "x", v, u) for u, v, w in EDGES), ","),
        "edges",
        CUTS,
        True,
    ),
    "graph under % comments": ("% made today\n4 5\n" + lines(FROM_ONE), "maxcut", CUTS, True),
    "graph under a title": ("Roads\nn m\n4 5\n" + lines(FROM_ONE), "maxcut", CUTS, True),
    "triplets under a title": ("Run 7\n4,8\n" + HALVES.replace(" ", ","), "triplets", ENERGIES, False),
    "sizes under a title": ("Q\n4 4 8\n" + WHOLE, "triplets-once", ENERGIES, False),
    "sizes under a bare %": ("%\n4 4 8\n" + WHOLE, "triplets-once", ENERGIES, False),
    "edges as CSV": ("source,target,weight\r\n" + lines(EDGES, ","), "edges", CUTS, True),
    "edges with the weight first": (
        "weight,u,v\n" + lines(((int(2 * w), u, v) for u, v, w in EDGES), ","),
        "edges",
        2 * CUTS,
        True,
    ),
    "matrix with an offset": ("# ObjectiveOffset 3\n" + lines(Q), "matrix", ENERGIES + 3, False),
    "dict with comments": ("# scale 2\n# sense: max\n" + repr(TERMS), "dict", 2 * ENERGIES, True),
    "Matrix Market with an offset": (
        saved(scipy.io.mmwrite, Q, comment="offset -1"),
        "matrix",
        ENERGIES - 1,
        False,
    ),
    "adjacency": (lines(networkx.to_numpy_array(GRAPH)), "adjacency", CUTS, True),
}
FILES = {name: file if isinstance(file, bytes) else file.encode() for name, (file, *_) in LAYOUTS.items()}


def objectives(problem):
    return [problem.objective(row) for row in ROWS]


def test_the_option_offers_every_format():
    assert set(get_args(Format)) == set(BY_NAME)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_recognised_and_its_name_gives_the_same_problem(name):
    _, format, expected, maximised = LAYOUTS[name]
    for problem in (read(gzip.compress(FILES[name])), read(FILES[name], format=format)):
        assert (problem.format, problem.scale < 0) == (format, maximised)
        assert objectives(problem) == expected.tolist()


@pytest.mark.parametrize(
    ("name", "flag", "settings", "expected"),
    [
        ("MQLib", "--maximize", {"maximize": True}, ENERGIES),
        ("size alone", "--format triplets ", {"format": "triplets"}, 2 * ENERGIES - ROWS @ Q.diagonal()),
        (
            "MQLib",
            "--format triplets-once",
            {"format": "triplets-once"},
            (ENERGIES + ROWS @ Q.diagonal()) / 2,
        ),
        ("edges", "--format coo", {"format": "coo"}, sum(w * ROWS[:, u] * ROWS[:, v] for u, v, w in EDGES)),
        (
            "adjacency",
            "--format matrix",
            {"format": "matrix"},
            sum(2 * w * ROWS[:, u] * ROWS[:, v] for u, v, w in EDGES),
        ),
    ],
)
def test_an_assumption_names_the_flag_that_changes_it(name, flag, settings, expected):
    assert flag in " ".join(read(FILES[name]).warnings)
    problem = read(FILES[name], **settings)
    assert (objectives(problem), problem.scale < 0) == (expected.tolist(), "maximize" in settings)


@pytest.mark.parametrize("name", ["QOBLIB", "toulbar2 maximising", "COO", "bqpjson", "scale and offset"])
def test_a_file_that_settles_its_meaning_gives_no_warning(name):
    assert read(FILES[name]).warnings == ()


def test_only_its_name_tells_a_qubo_without_a_diagonal_from_a_graph(tmp_path):
    for name, format in [("a.qs", "triplets"), ("a.txt", "maxcut")]:
        (tmp_path / name).write_text("3 2\n1 2 -1\n2 3 4\n")
        assert read(tmp_path / name).format == format


@pytest.mark.parametrize("source", [Q, scipy.sparse.csr_array(SYMMETRIC), scipy.sparse.lil_matrix(Q), TERMS])
def test_a_matrix_or_a_dict_in_memory(source):
    assert objectives(read(source)) == ENERGIES.tolist()


def test_an_offset_is_kept_beside_rounded_weights():
    problem = read(b"c offset 5\nc scale 2\np qubo 0 2 2 0\n0 0 1e30\n1 1 0.25\n")
    assert (problem.precision > 0, problem.objective(np.array([0, 1], np.uint8))) == (True, 10.5)


def test_a_no_break_space_is_a_blank_in_an_lp_file():
    problem = read("Minimize\n 2\xa0x\nBinary\n x\nEnd\n".encode())
    assert (list(problem.labels), problem.objective(np.ones(1, np.uint8))) == (["x"], 2)


def test_labels_are_kept():
    assert read(FILES["German CSV"]).labels == tuple("abcd")
    assert read(FILES["labelled edges"]).labels == tuple("cabd")
    assert read(b"{('a', (0, 1)): 2, (np.int64(3), 'a'): np.float64(1)}").labels == ("a", (0, 1), 3)


def workbook():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"queens 2 2 1 10\n2 2\n2 0 1 0 1\n0 0 5\n", "WCSP, is not read; .*bqpjson"),
        (b"MARKOV\n2\n2 2\n1\n2 0 1\n4\n1 2 3 4\n", "UAI"),
        (b"QPLIB_1\nQBN\nminimize\n50\n", "QPLIB"),
        (b"p cnf 2 1\na 1 0\ne 2 0\n1 2 0\n", "QDIMACS"),
        (b"p cnf 2 1\nx1 2 0\n", "XOR"),
        (b"p cnf 2 1\nw 1 0.3\n1 2 0\n", "Cachet"),
        (b"p sp 3 2\na 1 2 5\na 2 3 4\n", "DIMACS for another problem"),
        (pickle.dumps(TERMS), "pickle"),
        (workbook(), "spreadsheet"),
        (b"Dear all,\nhere it is.\n", "line 1: no known format starts with 'Dear'; .*wcnf"),
        (b"name,age,city\nAl,4,Rome\nBo,5,Oslo\n", "no known format starts with .*wcnf"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "is not text; .*wcnf"),
        (b"p edge 2 1\nn 1 5\ne 1 2\n", "line 2: this line weighs a vertex"),
        (b"1,2,3,4\n5,6,7,8\n", "line 2: the matrix has 2 rows of 4"),
        (b"1,2,3,4\n5,6,7,8\n1,2,3\n5,6,7,8\n", "line 3: as a matrix, this row has 3"),
        (b"1,2,3,4\n5,6,7,8\n1,n/a,3,4\n5,6,7,8\n", "line 3: expected a number, but found 'n/a'"),
        (b"1.5;2\n3;4,5\n", "line 2: '4,5' has a comma"),
        (b"[[1, 2], [3, 4]", "truncated"),
        (b"{(0, 1): 2,\n(1, 1): print(1)}", "line 2: expected"),
        (b"{(0, 1): 2,\n(0, 1, 2): 1}", "line 2: a key must be a pair"),
        (b"{(0, 1): 2,\n(0, 1): 1}", "line 2: the key .* comes twice"),
        (b"{(0, 1): 2", "expected|truncated"),
        (b"20 19 7\n" + lines((i, i + 1, 1) for i in range(1, 20)).encode(), "looks like a header"),
        (b"c scale: -1\np qubo 0 1 1 0\n0 0 1\n", "line 1: the scale must be positive"),
        (saved(np.save, np.array([[{}]])), "pickled"),
        (saved(np.save, np.zeros((2, 3))), "square"),
        (saved(np.save, Q * 1j), "real numbers"),
        (saved(np.savez, a=Q, b=Q), "several arrays"),
        (FILES["npy"][:-1], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_limits_hold(name):
    with pytest.raises(LimitError, match="max_variables"):
        read(FILES[name], limits=Limits(max_variables=3))
    with pytest.raises(LimitError, match="max_bytes"):
        read(FILES[name], limits=Limits(max_bytes=len(FILES[name]) - 1))


def test_a_compressed_array_is_limited_by_its_full_size():
    with pytest.raises(LimitError, match="max_bytes"):
        read(saved(np.savez_compressed, np.zeros((200, 200))), limits=Limits(max_bytes=10_000))


@settings(max_examples=60)
@given(st.integers(4, 7), st.sampled_from([" ", "\t", ",", ";"]), st.randoms())
def test_a_matrix_with_a_zero_inside_a_row_is_never_a_wcnf(size, gap, random):
    matrix = np.array([[random.choice([0, 0, 1, 2, -3]) for _ in range(size)] for _ in range(size)])
    matrix[0, 0], matrix[random.randrange(size), random.randrange(1, size - 1)] = random.choice([-1, 4]), 0
    problem, rows = read(lines(matrix, gap).encode()), all_assignments(size)[::5]
    assert [problem.objective(row) for row in rows] == np.einsum("ri,ij,rj->r", rows, matrix, rows).tolist()


PATCHES = [b"", *(bytes([character]) for character in b'-0\n ,;"[](}c#%.e')]
PATCHES += [b"9" * 25, b"1e400", b"nan", b"null", b"\xff", "²".encode()]


def damaged(random):
    content = bytearray(random.choice(list(FILES.values())))
    for _ in range(random.randint(1, 3)):
        start = random.randint(0, random.choice([min(20, len(content)), len(content)]))
        content[start : start + random.choice([0, 1, 1, 3, 1000])] = random.choice(PATCHES)
    return bytes(content)


def check_survives(content, format):
    try:
        problem = read(content, format=format, limits=Limits(max_variables=1000))
    except InputError as error:
        assert error.line is None or 1 <= error.line <= len(content) + 1
        return
    assert len(problem.names) == problem.num_bits or problem.original is not None
    assert abs(problem.objective(np.ones(problem.num_variables, np.uint8))) < float("inf")


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_gives_a_problem_or_an_input_error(random):
    check_survives(damaged(random), random.choice([None] * 40 + list(BY_NAME)))
