"""Tables 4.1 to 4.3 of Wang's thesis, beside the same experiments here."""

import numpy as np

from benchmarks.papers.greedy_model import satisfied_per_variable
from benchmarks.report import markdown_table
from sepsat.classical.heuristics.greedy import greedy_search
from sepsat.classical.heuristics.gsat import gsat, ols
from sepsat.classical.search.context import Search, Technique
from sepsat.classical.search.incumbent import Incumbent
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.uniform import degenerate
from sepsat.formula.substitution import normalise

TABLE_4_1 = {
    (100, 800, 10): (92, 151, 90),
    (100, 2500, 30): (374, 560, 436),
    (100, 4000, 60): (547, 894, 755),
    (500, 3000, 10): (311, 530, 296),
    (500, 12500, 30): (1304, 2194, 1647),
    (500, 100000, 300): (13974, 24558, 22264),
    (1000, 6000, 10): (599, 1079, 598),
    (1000, 100000, 150): (13844, 24131, 21102),
}
"""For each (n, m, d), the clauses that GreedySearch, OLS and GSAT left unsatisfied."""
TABLES_4_2_AND_4_3 = {
    (100, 6, 10): (5.24, 5.24),
    (100, 10, 15): (8.77, 8.71),
    (100, 15, 20): (12.8, 12.8),
    (100, 20, 25): (17.1, 16.8),
    (100, 25, 30): (21.2, 20.9),
    (1000, 6, 10): (5.36, 5.24),
    (1000, 10, 15): (8.78, 8.65),
    (1000, 15, 20): (12.97, 12.74),
    (1000, 20, 25): (17.16, 16.78),
    (1000, 25, 30): (21.33, 20.92),
}
"""For each (n, density, d), the satisfied clauses per variable by experiment and by the model."""
_CLAUSES_PER_ROW = 60_000
"""GSAT takes time in proportion to the clauses, so large rows get fewer than the thesis's 20 formulas."""


def table() -> str:
    return f"{_comparison()}\n\n{_model()}"


def greedy_cost(formula: Formula) -> int:
    """Along the generator's own order, as in the thesis."""
    return formula.cost(greedy_search(formula, np.arange(formula.num_variables, dtype=np.int32)))


def _cost(technique: Technique, formula: Formula, seed: int) -> int:
    search = Search(Incumbent(formula), Deadline(), np.random.default_rng([1, seed]), memory=0)
    search.run(technique(search))
    return search.incumbent.cost


def _comparison() -> str:
    rows = []
    for size, published in TABLE_4_1.items():
        costs = []
        for seed in range(min(20, max(1, _CLAUSES_PER_ROW // size[1]))):
            formula = normalise(degenerate(*size, seed=seed))
            costs.append([greedy_cost(formula), _cost(ols, formula, seed), _cost(gsat, formula, seed)])
        pairs = zip(published, np.mean(costs, axis=0), strict=True)
        rows.append([*size, len(costs), *(f"{theirs} / {ours:.0f}" for theirs, ours in pairs)])
    return markdown_table(
        "Table 4.1: unsatisfied clauses, thesis / sepsat.",
        ["n", "m", "d", "Formulas", "GreedySearch", "OLS", "GSAT"],
        rows,
    )


def _model() -> str:
    rows = []
    for (count, density, width), (experiment, model) in TABLES_4_2_AND_4_3.items():
        costs = [greedy_cost(degenerate(count, density * count, width, seed=seed)) for seed in range(10)]
        measured, modelled = density - np.mean(costs) / count, satisfied_per_variable(density, width)
        compared = [f"{experiment} / {measured:.2f}", f"{model} / {modelled:.2f}"]
        rows.append([count, density, width, *compared, f"{modelled / model - 1:+.2%}"])
    return markdown_table(
        "Tables 4.2 and 4.3: satisfied clauses per variable, thesis / sepsat.",
        ["n", "m / n", "d", "Experiment", "Model", "The models differ by"],
        rows,
    )
