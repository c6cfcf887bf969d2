import pytest

from benchmarks.papers.greedy_model import satisfied_per_variable
from benchmarks.papers.wang_greedy import TABLES_4_2_AND_4_3, greedy_cost
from formula.generators.uniform import degenerate


@pytest.mark.parametrize(("count", "density", "width"), TABLES_4_2_AND_4_3)
def test_the_model_is_within_3_percent_of_wang_s(count, density, width):
    _, published = TABLES_4_2_AND_4_3[count, density, width]
    assert satisfied_per_variable(density, width) == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize(("density", "width"), [(1, 5), (6, 10), (25, 30)])
def test_the_model_predicts_greedy_search_on_large_formulas(density, width):
    falsified = greedy_cost(degenerate(50_000, density * 50_000, width)) / 50_000
    assert density - satisfied_per_variable(density, width) == pytest.approx(falsified, abs=0.015)
