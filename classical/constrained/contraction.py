"""Recombination and contraction of a constrained model's answers.

Where answers differ, the variables that change together and lie next to each other are one move. The
model over those moves is small and holds every one of the answers. For two answers its objective is
linear, and only the rows that several moves share tie them together. For more, dynamic programming
solves as much of it as is narrow.
"""

import threading
from collections.abc import Callable, Generator, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sepsat.classical.constrained.highs import IntegerProgram
from sepsat.classical.constrained.items import Items
from sepsat.classical.exact.width.narrow_part import optimise_narrow_part
from sepsat.classical.quadratic.subproblem import Moves, with_biases
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.incumbent import Solution
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import HARD, INFEASIBLE, starts_of
from sepsat.formula.constraints import Constraints
from sepsat.formula.encoding import encoded_size, to_formula
from sepsat.formula.model import Model
from sepsat.formula.substitution import normalise

_MEMBERS = 4
_WIDTH = 13
# A row ties its changed variables into one move if they are no more than this.
_TYING_ROW = 2
_NODES = 50
_LITERALS_PER_MOVE = 100


class Fusion:
    """The best results of separate runs, shared by all techniques and threads."""

    def __init__(self, items: Items, polish: Callable[[Assignment], Assignment] | None = None) -> None:
        """`polish` improves a result in ways that the model does not allow, for the form above it."""
        self._items = items
        self._polish = polish
        self._members: list[Solution] = []
        self._lock = threading.Lock()

    def admit(self, search: Search, values: Assignment, source: str) -> Steps:
        """Offer an assignment, recombine it with the best before it, and contract the two with the rest."""
        items, incumbent = self._items, search.incumbent
        previous, cost = incumbent.best, items.model.cost(values)
        incumbent.offer(values, source)
        if self._polish:
            incumbent.offer(self._polish(values), "descent")
        yield
        if previous is None or cost == INFEASIBLE:
            return
        better, worse = (
            (values, previous.assignment) if cost <= previous.cost else (previous.assignment, values)
        )
        incumbent.offer((yield from recombine(search, items, better, worse)), "recombination")
        with self._lock:
            others = [member for member in self._members if not np.array_equal(member.assignment, values)]
            self._members = sorted([Solution(cost, values.copy()), *others], key=lambda member: member.cost)
            del self._members[_MEMBERS:]
            members = [incumbent.assignment(), *(member.assignment for member in self._members)]
        if len(members) > 2:
            incumbent.offer(_fused(search, items, members), "contraction")


def recombine(
    search: Search, items: Items, first: Assignment, second: Assignment
) -> Generator[None, None, Assignment]:
    """The best feasible mixture of two feasible assignments that a short search finds, or `first`."""
    moves = contract(items, [first, second])
    if moves.size < 2:
        return first
    model = over_moves(items, moves)
    chosen = (model.objective.linear <= 0).astype(np.uint8)
    if model.constraints.num_rows and (model.objective.linear < 0).any():
        stay = np.zeros(moves.size, np.uint8)
        found = yield from IntegerProgram(model, search).solve(start=stay, nodes=_NODES)
        return first if found is None else moves.apply(found)
    return first if model.constraints.num_rows else moves.apply(chosen)


def contract(items: Items, members: Sequence[Assignment]) -> Moves:
    """The moves from the first member of which each other member is a choice."""
    base, count = members[0], items.model.num_variables
    patterns = np.zeros(count, np.int64)
    for member in members[1:]:
        patterns = 2 * patterns + (member ^ base)
    rows = items.model.constraints
    changed = np.flatnonzero(patterns[rows.variables])
    changed_rows = rows.term_rows[changed]
    is_tied = changed_rows[1:] == changed_rows[:-1]
    is_tied &= np.bincount(changed_rows)[changed_rows[1:]] <= _TYING_ROW
    tied = np.column_stack([rows.variables[changed[:-1]], rows.variables[changed[1:]]])[is_tied]
    first, second = np.vstack([items.model.objective.pairs, tied]).T
    linked = (patterns[first] == patterns[second]) & (patterns[first] != 0)
    graph = coo_array((np.ones(linked.sum(), bool), (first[linked], second[linked])), shape=(count, count))
    components = connected_components(graph, directed=False)[1]
    move_of = np.full(count, -1, np.int32)
    names, move_of[patterns != 0] = np.unique(components[patterns != 0], return_inverse=True)
    return Moves(base, move_of, len(names))


def over_moves(items: Items, moves: Moves) -> Model:
    """The model with a variable for each move, and with only the rows that some choice of them violates.

    A soft row that a single move changes becomes part of that move's cost. Costs are in the units of
    `items.couplings`.
    """
    rows, scale = items.model.constraints, items.couplings.scale
    activities, moved = rows.activities(moves.base), moves.move_of[rows.variables] >= 0
    variables = rows.variables[moved]
    rows = Constraints.of(
        starts_of(rows.sums(moved)),
        moves.move_of[variables],
        np.where(moves.base[variables], -rows.coefficients[moved], rows.coefficients[moved]),
        rows.lower - activities,
        rows.upper - activities,
        np.where(rows.hard, HARD, np.ceil(rows.weights * scale)),
        rows.exponents,
    )
    rows = rows.only(((rows.lower > rows.least) | (rows.upper < rows.most)) & (rows.lengths > 0))
    is_single = ~rows.hard & (rows.lengths == 1)
    single = rows.only(is_single)
    biases = np.zeros(moves.size, np.int64)
    taken, left = (single.penalties(np.full(moves.size, value, np.uint8)) for value in (1, 0))
    np.add.at(biases, single.variables, taken - left)
    objective = moves.objective(items.couplings, items.couplings.fields(moves.base))
    return Model(with_biases(objective, biases), rows.only(~is_single))


def _fused(search: Search, items: Items, members: Sequence[Assignment]) -> Assignment:
    moves = contract(items, members)
    model = over_moves(items, moves)
    if not moves.size or encoded_size(model) > _LITERALS_PER_MOVE * moves.size:
        return moves.base
    formula = to_formula(model)
    if formula.num_variables > moves.size:
        # A row that needs auxiliaries spans so many moves that little would be narrow.
        return moves.base
    stay = np.zeros(moves.size, np.uint8)
    return moves.apply(optimise_narrow_part(normalise(formula), stay, _WIDTH, search.rng, search.memory)[0])
