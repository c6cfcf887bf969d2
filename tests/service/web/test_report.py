import re
from importlib.metadata import version

import pytest

from sepsat import Options
from sepsat.result import Bound, Improvement, OutlineNode, Result, SamplerReport, TreeShape
from sepsat.service.web.report import Provenance, write_report
from tests.service.servers import ROOT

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
    write_report(
        folder / "report.html", MARKUP, result, Provenance(Options(qubits=50, solver=MARKUP), 1000, 3)
    )
    page.goto((folder / "report.html").as_uri())


def test_the_report_shows_the_result_to_scale(page, tmp_path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    open_report(page, tmp_path, RESULT)
    assert page.locator(".value").all_inner_texts() == ["-3.5", "20", "15", "2 s", "37.5%", "250 ms"]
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


def test_it_names_the_options_the_size_and_the_version(page, tmp_path):
    open_report(page, tmp_path, RESULT)
    assert page.locator(".eyebrow, #size").all_inner_texts() == [
        f"Report by sepsat {version('sepsat')}",
        "1,000 variables, 3 clauses",
    ]
    options = dict(text.split("\n") for text in page.locator("#options li").all_inner_texts())
    assert [options[name] for name in ("qubits", "time_limit", "solver")] == ["50", "10", MARKUP]


def test_a_maximised_objective_rises_to_its_bound(page, tmp_path):
    terms = {"scale": -0.1, "objective": 12.5, "objective_bound": 13}
    open_report(page, tmp_path, RESULT.model_copy(update=terms))
    assert page.locator(".value").all_inner_texts()[:2] == ["12.5", "13"]
    start, sampler = (page.locator(f".frame .{name}").first for name in ("marker", "sampler"))
    assert sampler.bounding_box()["y"] < start.bounding_box()["y"]
    sampler.hover()
    assert page.locator(".readout").first.inner_text() == "Objective 7.5 at 500 ms, from sampler"
    assert page.locator(".gains span.muted").all_inner_texts() == ["4.5", "3", "0.5"]


def test_every_source_has_its_own_look_and_words_in_any_order(page, tmp_path):
    code = "".join(path.read_text() for path in (ROOT / "classical").rglob("*.py"))
    sources = sorted(set(re.findall(r'(?m)(?:offer|merge|admit|publish)\(.*"([a-z-]+)"\)+:?$', code)))
    assert len(sources) > 15

    def looks(order):
        history = [Improvement(seconds=at, cost=99 - at, source=source) for at, source in enumerate(order)]
        open_report(page, tmp_path, RESULT.model_copy(update={"history": history, "bounds": []}))
        rows = page.locator(".legend li:has(.marker)").evaluate_all(
            """keys => keys.map(key => {
                const marker = key.querySelector("path");
                return [key.textContent, key.title, getComputedStyle(marker).fill + marker.getAttribute("d")];
            })"""
        )
        return {source: (words, look) for source, words, look in rows}

    found = looks([*sources, "unheard-of"])
    assert found == looks(["unheard-of", *sources[::-1]])
    for aspect in zip(*found.values(), strict=True):
        assert len(set(aspect)) == len(found), "add the new source to service/web/static/sources.js"


def test_light_and_dark_follow_the_system(page, tmp_path):
    def brightness(scheme):
        page.emulate_media(color_scheme=scheme)
        return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    open_report(page, tmp_path, RESULT)
    assert brightness("dark") < 50 < 200 < brightness("light")


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({}, "No answer found"),
        ({"lower_bound": 4, "scale": -1, "objective_bound": 96}, "Upper bound\n96"),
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
