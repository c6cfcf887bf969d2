import pytest

from sepsat.result import Bound, Improvement, OutlineNode, Result, SamplerReport, TreeShape
from sepsat.service.web.report import write_report

MARKUP = "</script><img src=x>{name}"
STEPS = [(0.1, 100, "start"), (0.5, 70, "sampler"), (1.0, 25, MARKUP), (1.5, 20, "recombination")]
OUTLINE = [(0, 100, 10, 2, 50), (1, 60, 0, 1, 50), (1, 30, 0, 1, 25)]
RESULT = Result(
    status="feasible",
    cost=20,
    objective=-3.5,
    lower_bound=15,
    seconds=2.0,
    tree=TreeShape(leaves=2, depth=1, qubits=50, outline=[OutlineNode(*node) for node in OUTLINE]),
    sampler=SamplerReport(name="qpu", gain=30, qpu_seconds=0.25),
    history=[Improvement(seconds=seconds, cost=cost, source=source) for seconds, cost, source in STEPS],
    bounds=[Bound(seconds=0.2, lower_bound=15)],
    warnings=[MARKUP],
)


def open_report(page, folder, result):
    write_report(folder / "report.html", MARKUP, result)
    page.goto((folder / "report.html").as_uri())


def test_the_report_shows_the_result_to_scale(page, tmp_path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    open_report(page, tmp_path, RESULT)
    assert page.locator(".value").all_inner_texts() == ["20", "-3.5", "15", "2 s", "37.5%", "250 ms"]
    assert page.locator(".gains strong").all_inner_texts() == ["56.3%", "37.5%", "6.3%"]
    assert page.locator(".frame").first.locator(".marker").count() == len(STEPS)
    full, half = (bar.bounding_box() for bar in page.locator(".leaf.bar").all())
    assert [full[side] / half[side] for side in ("width", "height")] == pytest.approx([2, 2], rel=0.02)
    assert full["y"] == pytest.approx(page.locator(".budget-line").bounding_box()["y"], abs=2)
    page.locator(".frame .marker.sampler").hover()
    assert page.locator(".readout").first.inner_text() == "Cost 70 at 500 ms, from sampler"
    assert len(requests) == 1


def test_text_stays_text(page, tmp_path):
    open_report(page, tmp_path, RESULT)
    assert page.locator("h1, .warning").all_inner_texts() == [MARKUP, MARKUP]
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({}, "No answer found"),
        ({"status": "unsatisfiable", "lower_bound": None}, "unsatisfiable"),
        (
            {"status": "optimal", "cost": 0, "history": [{"seconds": 0, "cost": 0, "source": "start"}]},
            "Proven",
        ),
    ],
)
def test_results_with_little_to_draw(page, tmp_path, fields, verdict):
    open_report(page, tmp_path, Result(sampler=SamplerReport(name="neal"), **fields))
    assert verdict in page.locator(".tiles").inner_text()
    assert "NaN" not in page.locator("#result").inner_html()
