import re

import dimod
import pytest
from playwright.sync_api import expect

import sepsat
from sepsat.service.web.examples import EXAMPLES
from tests.service.servers import Server

TOKEN = "open-sesame"
SMALL = b"h 1 2 0\n3 -1 0\n2 -2 0\n"
TAG = "<img src=x onerror=alert(1)>.wcnf"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("web"), "--token", TOKEN) as server:
        yield server


def sign_in(page, token=TOKEN):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


@pytest.fixture
def home(page, server):
    page.goto(server.url)
    sign_in(page)
    expect(page.get_by_label("Qubit budget")).to_be_visible()
    return page


def submit(page, name, content):
    page.set_input_files("#file", {"name": name, "mimeType": "text/plain", "buffer": content})
    page.get_by_role("button", name="Solve").click()


def tile(page, title):
    return page.locator(f"dt:text-is('{title}') + dd")


def test_a_wrong_token_is_asked_for_again(page, server):
    job = server.submit(SMALL, name="secret.wcnf")
    page.goto(f"{server.url}/#{job}")
    sign_in(page, "wrong")
    expect(page.get_by_text("That token was refused.")).to_be_visible()
    assert "secret.wcnf" not in page.content()
    sign_in(page)
    expect(page.locator("#job-name")).to_have_text("secret.wcnf")


def test_a_models_values_are_shown_by_their_labels(home):
    cqm = dimod.CQM()
    cqm.set_objective(dimod.Binary("idle") - dimod.Integer(TAG, upper_bound=7))
    submit(home, "model.cqm", cqm.to_file().read())
    expect(home.locator(".values li > *")).to_have_text([TAG, "7"])
    expect(tile(home, "Objective")).to_have_text("-7")


def test_a_file_named_like_a_tag_is_solved_downloaded_and_deleted(home, server):
    submit(home, TAG, SMALL)
    expect(home.locator("#job-state")).to_have_text("optimal")
    expect(tile(home, "Cost")).to_have_text("2")
    for place in ("#chosen", "#job-name", "#jobs [aria-current=true] strong"):
        expect(home.locator(place)).to_have_text(TAG)
    assert home.locator("img[src=x]").count() == 0

    with home.expect_download() as download:
        home.get_by_role("button", name="Download solution").click()
    assert download.value.path().read_text() == "o 2\ns OPTIMUM FOUND\nv 01\n"

    job = home.url.partition("#")[2]
    home.once("dialog", lambda dialog: dialog.accept())
    home.get_by_role("button", name="Delete").click()
    expect(home.locator("#welcome")).to_be_visible()
    assert server.http.get(f"/jobs/{job}").status_code == 404


def test_an_error_shows_its_line(home):
    submit(home, "bad.wcnf", "c note\r\nh 1 0\r\n3 <b>2</b> 0\r\n".encode("utf-16"))
    expect(home.locator("#refusal")).to_contain_text("line 3: expected a literal")
    expect(home.locator("#refusal mark")).to_have_text("33 <b>2</b> 0")


def test_a_dropped_file_keeps_costs_beyond_floating_point(home):
    cost = 2**62 + 1
    dropped = home.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'big')); return data; }",
        f"{cost} 1 0\n{cost + 2} -1 0\n",
    )
    home.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    home.get_by_role("button", name="Solve").click()
    expect(tile(home, "Cost")).to_have_text(f"{cost:,}")


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the Tab key never reached {target}")


def test_an_example_is_followed_live_and_cancelled_by_keyboard_on_a_phone(home, server):
    home.set_viewport_size({"width": 340, "height": 700})
    tab_to(home, home.get_by_role("button", name="Spin glass"))
    home.keyboard.press("Enter")
    for label, typed in (("Qubit budget", "60"), ("Strategy", "pure"), ("Time limit", "300")):
        tab_to(home, home.get_by_label(label))
        home.keyboard.type(typed)
    home.keyboard.press("Enter")

    expect(home.locator(".frame .marker.sampler").first).to_be_attached()
    expect(home.get_by_text("Budget: 60 qubits")).to_be_visible()
    expect(home.locator("#job-state")).to_have_text("running")
    tab_to(home, home.get_by_role("button", name="Cancel"))
    home.keyboard.press("Enter")
    expect(home.locator("#job-state")).to_have_text("cancelled")

    result = server.job(home.url.partition("#")[2])["result"]
    expect(tile(home, "Cost")).to_have_text(f"{result['cost']:,}")
    assert home.locator(".leaf.bar").count() == result["tree"]["leaves"]
    tab_to(home, home.get_by_role("group", name="The separator tree"))
    home.keyboard.press("ArrowRight")
    expect(home.get_by_text(re.compile("^Depth 0: 3,600 variables"))).to_be_visible()
    assert home.evaluate("document.documentElement.scrollWidth") <= 340


def test_older_jobs_are_a_page_away(home, server):
    for number in range(9):
        server.http.post(f"/jobs/{server.submit(SMALL, name=f'batch {number}')}/cancel")
    expect(home.locator("#jobs strong").first).to_have_text("batch 8")
    home.get_by_role("button", name="Older").click()
    expect(home.locator("#jobs strong").first).to_have_text("batch 0")


def test_light_and_dark_follow_the_system(home):
    def brightness(scheme):
        home.emulate_media(color_scheme=scheme)
        return int(re.search(r"\d+", home.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    assert brightness("dark") < 50 < 200 < brightness("light")


def test_only_the_pages_own_files_are_served(server):
    for name in EXAMPLES:
        problem = sepsat.read(server.http.get(f"/static/examples/{name}").content)
        assert problem.formula.num_variables >= 3000
    assert "default-src 'none'" in server.http.get("/").headers["content-security-policy"]
    for path in ("routes.py", "..%2Froutes.py", "examples/none"):
        assert server.http.get(f"/static/{path}").status_code == 404
