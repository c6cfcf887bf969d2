import json
import re

import dimod
import pytest
from playwright.sync_api import expect

import sepsat
from sepsat.service.web.examples import EXAMPLES
from tests.service.problems import ENDLESS, TINY

TAG = "<img src=x onerror=alert(1)>.wcnf"


def sign_in(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


@pytest.fixture
def home(page, alice):
    """The page, as alice."""
    page.context.add_init_script(f"sessionStorage.setItem('token', '{alice.token}')")
    page.goto(alice.url)
    expect(page.get_by_label("Qubit budget")).to_be_visible()
    return page


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def downloaded(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path().read_text()


def open_job_id(page):
    return page.url.partition("#")[2]


def submit(page, name, content):
    page.set_input_files("#file", {"name": name, "mimeType": "text/plain", "buffer": content})
    button(page, "Solve").click()


def tile(page, title):
    return page.locator(f"dt:text-is('{title}') + dd")


def test_a_job_opens_only_to_its_owners_token(page, alice, bob):
    address = f"{alice.url}/#{alice.submit(TINY, name='secret.wcnf')}"
    page.goto(address)
    sign_in(page, "wrong")
    expect(page.get_by_text("That token was refused.")).to_be_visible()
    sign_in(page, bob.token)
    expect(page.locator("#refusal")).to_contain_text("no such job")
    expect(page.locator("#user")).to_have_text(bob.name)
    assert "secret.wcnf" not in page.content()
    with page.expect_navigation():
        button(page, "Sign out").click()
    sign_in(page, alice.token)
    page.get_by_role("link", name="secret.wcnf").click()
    expect(page.locator("#job-name")).to_have_text("secret.wcnf")


def test_the_form_shows_real_defaults_the_price_and_the_budget(lab, alice, home):
    job = alice.finished(alice.submit(ENDLESS, strategy="pure", rounds=1, time_limit=600))
    expect(home.get_by_label("Qubit budget")).to_have_attribute(
        "placeholder", str(job["result"]["tree"]["qubits"])
    )
    expect(home.locator("#main-fields option:checked")).to_have_text(["neal (default)", "auto (default)"])
    limit = home.locator("#main-fields [name=time_limit]")
    expect(limit).to_have_attribute("placeholder", "10")
    expect(home.locator("#price")).to_contain_text("Free")
    lab.store.budget.set(2.5, alice.name)
    home.locator("#main-fields [name=strategy]").select_option("exact")
    home.locator("#main-fields [name=sampler]").select_option("qpu")
    expect(limit).to_have_attribute("placeholder", "86400")
    expect(home.locator("#price")).to_have_text(re.compile(r"Costs money: up to 1 s .* 2\.5 s left"))
    expect(home.locator("#accounts li").first).to_have_text(f"{alice.name}0 s of 2.5 s")


def test_a_cut_leads_and_is_continued_from_a_starting_answer(home, alice):
    home.get_by_text("More options").click()
    home.set_input_files("#initial", {"name": "start", "mimeType": "text/plain", "buffer": b"v 000\n"})
    submit(home, "triangle", b"3 3\n1 2 1000\n2 3 410\n1 3 7\n")
    expect(home.locator("#job-state")).to_have_text("optimal")
    expect(home.locator(".tiles .value").first).to_have_text("1,410")
    expect(tile(home, "Upper bound")).to_have_text("1,410")
    expect(home.locator("#jobs li").first).to_contain_text("1,410")
    expect(home.locator(".readout").first).to_contain_text("from 0.")

    parent = open_job_id(home)
    button(home, "Continue").click()
    home.locator("#continuation [name=time_limit]").fill("77")
    button(home, "Start").click()
    expect(home.locator("#job-parent")).to_have_attribute("href", f"#{parent}")
    assert alice.job(open_job_id(home))["options"]["time_limit"] == 77


def test_many_tabs_on_unfinished_jobs_leave_the_page_working(lab, alice, home):
    """A browser has six connections to a server."""
    lab.occupy_the_worker()
    for place in range(1, 7):
        with home.expect_popup() as popup:
            home.evaluate("id => void open(`/#${id}`)", alice.submit(TINY))
        tab = popup.value
        expect(tab.locator("#progress")).to_contain_text(f"place {place} in the queue")
    submit(home, "seventh", TINY)
    expect(home.locator("#progress")).to_contain_text("place 7 in the queue")
    lab.free_the_worker()
    expect(tab.locator("#job-state")).to_have_text("optimal")


def test_an_outage_is_shown_until_it_ends(home):
    home.route("**/jobs?*", lambda route: route.abort())
    home.get_by_label("Search").fill("any")
    expect(home.locator("#connection")).to_contain_text("cannot be reached")
    home.unroute("**/jobs?*")
    home.get_by_label("Search").fill("")
    expect(home.locator("#connection")).to_be_hidden()


def test_a_models_values_are_shown_by_their_labels(home):
    cqm = dimod.CQM()
    cqm.set_objective(dimod.Binary("idle") - dimod.Integer(TAG, upper_bound=7))
    submit(home, "model.cqm", cqm.to_file().read())
    expect(home.locator(".values li > *")).to_have_text([TAG, "7"])
    expect(tile(home, "Objective")).to_have_text("-7")


def test_a_file_named_like_a_tag_is_solved_downloaded_and_deleted(home, alice):
    submit(home, TAG, TINY)
    expect(home.locator("#job-state")).to_have_text("optimal")
    expect(tile(home, "Cost")).to_have_text("2")
    for place in ("#chosen", "#job-name", "#jobs [aria-current=true] strong"):
        expect(home.locator(place)).to_have_text(TAG)
    assert home.locator("img[src=x]").count() == 0

    job = open_job_id(home)
    assert downloaded(home, "Solution") == "o 2\ns OPTIMUM FOUND\nv 01\n"
    assert json.loads(downloaded(home, "JSON")) == alice.job(job)
    report = downloaded(home, "Report")
    assert "2 variables, 3 clauses" in report
    assert TAG not in report

    home.once("dialog", lambda dialog: dialog.accept())
    button(home, "Delete").click()
    expect(home.locator("#welcome")).to_be_visible()
    assert alice.http.get(f"/jobs/{job}").status_code == 404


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
    button(home, "Solve").click()
    expect(tile(home, "Cost")).to_have_text(f"{cost:,}")


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the Tab key never reached {target}")


def test_an_example_is_followed_live_and_cancelled_by_keyboard_on_a_phone(home, alice):
    home.set_viewport_size({"width": 340, "height": 700})
    tab_to(home, button(home, "Spin glass"))
    home.keyboard.press("Enter")
    for label, typed in (("Qubit budget", "60"), ("Strategy", "pure"), ("Time limit", "300")):
        tab_to(home, home.locator("#submission").get_by_label(label))
        home.keyboard.type(typed)
    home.keyboard.press("Enter")

    expect(home.locator(".frame .marker.sampler").first).to_be_attached()
    expect(home.get_by_text("Budget: 60 qubits")).to_be_visible()
    expect(home.locator("#job-state")).to_have_text("running")
    expect(home.locator("#progress")).to_contain_text("of 300 s")
    tab_to(home, button(home, "Cancel"))
    home.keyboard.press("Enter")
    expect(home.locator("#job-state")).to_have_text("cancelled")

    result = alice.job(open_job_id(home))["result"]
    expect(tile(home, "Cost")).to_have_text(f"{result['cost']:,}")
    assert home.locator(".leaf.bar").count() == result["tree"]["leaves"]
    tab_to(home, home.get_by_role("group", name="The separator tree"))
    home.keyboard.press("ArrowRight")
    expect(home.get_by_text(re.compile("^Depth 0: 3,600 variables"))).to_be_visible()
    assert home.evaluate("document.documentElement.scrollWidth") <= 340


def test_jobs_are_paged_searched_and_filtered(lab, alice, home):
    lab.occupy_the_worker()
    ids = [alice.submit(TINY, name=f"part {number}") for number in range(9)]
    alice.http.post(f"/jobs/{ids[3]}/cancel")
    names = home.locator("#jobs strong")
    expect(names.first).to_have_text("part 8")
    button(home, "Older").click()
    expect(names).to_have_text(["part 0"])
    home.get_by_label("Search").fill("PART 5")
    expect(names).to_have_text(["part 5"])
    home.get_by_label("State", exact=True).select_option("cancelled")
    expect(home.locator("#no-jobs")).to_have_text("No job matches.")
    home.get_by_label("Search").fill("")
    expect(names).to_have_text(["part 3"])


def test_only_the_pages_own_files_are_served(lab):
    for name in EXAMPLES:
        problem = sepsat.read(lab.http.get(f"/static/examples/{name}").content)
        assert problem.formula.num_variables >= 3000
    assert "default-src 'none'" in lab.http.get("/").headers["content-security-policy"]
    for path in ("routes.py", "..%2Froutes.py", "examples/none"):
        assert lab.http.get(f"/static/{path}").status_code == 404
