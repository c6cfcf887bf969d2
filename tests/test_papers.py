import re
from pathlib import Path

import pytest

from benchmarks.papers import branching, wang_greedy, wang_width
from benchmarks.papers.greedy_model import satisfied_per_variable
from benchmarks.papers.wang_greedy import TABLES_4_2_AND_4_3, greedy_cost
from sepsat.formula.generators.uniform import degenerate


@pytest.mark.parametrize(("count", "density", "width"), TABLES_4_2_AND_4_3)
def test_the_model_is_within_3_percent_of_wang_s(count, density, width):
    _, published = TABLES_4_2_AND_4_3[count, density, width]
    assert satisfied_per_variable(density, width) == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize(("density", "width"), [(1, 5), (6, 10), (25, 30)])
def test_the_model_predicts_greedy_search_on_large_formulas(density, width):
    falsified = greedy_cost(degenerate(50_000, density * 50_000, width)) / 50_000
    assert density - satisfied_per_variable(density, width) == pytest.approx(falsified, abs=0.015)


@pytest.mark.parametrize("table", [wang_width.table, wang_greedy.table, branching.priority_table])
def test_the_papers_page_holds_what_is_printed(table, monkeypatch):
    """The page shows some of the tables. Each of those is found by its heading, and starts as printed."""
    monkeypatch.setattr(wang_greedy, "TABLE_4_1", dict([next(iter(wang_greedy.TABLE_4_1.items()))]))
    page = (Path(__file__).parents[1] / "docs" / "papers.md").read_text(encoding="utf-8")
    printed = re.findall(r"(?m)(?:^\|.*\n)+", table() + "\n")
    shown = [rows for rows in printed if rows.splitlines()[0] in page.splitlines()]
    assert shown
    assert [rows for rows in shown if rows not in page] == []
