"""The web page in real Chromium, on a real service."""

import os
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial import KDTree

from gss_stream import Client
from tests.actors.conftest import WIDE
from tests.processes import SMALL, Service

TOKEN, MARKUP = "page-token-0123456789", "<img src=x onerror=alert(1)>"
READ_TOKEN = "page-read-token-0123456789"
NARROW = {"width": 380, "height": 800}


def adding(edges):
    return [{"op": "add_edge", "u": u, "v": v} for u, v in edges]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its graph has no triangle."""
    folder = tmp_path_factory.mktemp("page")
    (folder / "token").write_text(TOKEN)
    (folder / "readers").write_text(READ_TOKEN)
    tokens = "--write-token-file", folder / "token", "--read-token-file", folder / "readers"
    nx.write_edgelist(nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30)), folder / "graph.txt", data=False)
    service = Service(folder / "data", "--graph", folder / "graph.txt", *tokens, *SMALL)
    service.client = Client(service.url, token=TOKEN)
    with service:
        yield service


@pytest.fixture
def page(browser, site):
    """A test ends with no error in the console but those that it has cleared, and no request to another host."""
    page, requests = browser.new_page(), []
    page.errors = []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("dialog", lambda dialog: page.errors.append(dialog.message))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert page.errors == []
    assert [url for url in requests if not url.startswith((f"{site.url}/", "data:"))] == []


def enter(page, site):
    page.add_init_script(f"sessionStorage.setItem('gss-token', '{TOKEN}')")
    page.goto(site.url)
    expect(page.locator("#strip")).to_contain_text("vertices")


def use(page, text, size):
    page.fill("#text", text)
    page.press("#text", "Enter")
    expect(page.locator("#pattern-size")).to_contain_text(size)


def expect_figure(page, name, value):
    expect(page.locator(f"dl div:has(dt:text-is('{name}')) dd")).to_have_text(value)


def remove_watch(page):
    """The newest."""
    before = page.locator(".watch").count()
    page.click(".watch .remove")
    page.click("#removal-dialog .danger")
    expect(page.locator(".watch")).to_have_count(before - 1)


def photograph(page, name):
    """GSS_SCREENSHOTS names a folder for people to look at."""
    if folder := os.environ.get("GSS_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


@pytest.fixture(scope="module")
def property_site(shared_services):
    return shared_services["property"].holding([])


@pytest.fixture
def property_page(browser, property_site):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.on("dialog", errors.append)
    enter(page, property_site)
    yield page
    page.close()
    assert errors == []


def test_arrows_are_drawn_asked_and_watched(property_page, property_site):
    page = property_page
    property_site.client.apply(adding(["xy", "yx", "yz", "xz"]))
    use(page, "a->b->c->a,c-d", "4 vertices, 4 edges")
    page.click("#watch")
    expect(page.locator(".watch code")).to_have_text("a->b,b->c,c->a,c-d")
    use(page, "a->b->c->a", "3 vertices, 3 edges")
    page.click("#search")
    for name, value in ("kept", "2"), ("missing", "1"), ("extra", "2"):
        expect_figure(page, name, value)
    expect(page.locator("#missing-edges")).to_have_text(re.compile(r"^Missing: z → [xy]$"))
    expect(page.locator("#extra-edges")).to_have_text(re.compile(r"^Extra: [xy] → [xyz], [xy] → [xyz]$"))
    photograph(page, "arrows")

    page.click("#clear")
    page.check("#arrows")
    ends = [{"x": 80, "y": 170}, {"x": 250, "y": 170}]
    for end in [*ends, *ends, *ends[::-1]]:
        page.click("#editor", position=end)
    expect(page.locator("#pattern-size")).to_have_text("2 vertices, 2 edges")
    page.click("#match")
    expect(page.locator("#result-state")).to_contain_text("1 occurrence")
    remove_watch(page)


def paying(u, v, minute, amount):
    return {"op": "add_edge", "u": u, "v": v, "ts": 1772445600 + 60 * minute, "props": {"amount": amount}}


def run_cypher(page, text, outcome):
    page.fill("#cypher-text", text)
    page.press("#cypher-text", "Control+Enter")
    expect(page.locator("#cypher-state")).to_contain_text(outcome)


def test_a_cypher_row_is_drawn_with_arrows_times_and_properties(property_page, property_site):
    page, drawing = property_page, property_page.locator("#row-view")
    first = [paying("ann", "bo", 5, 9000), paying("bo", "cy", 20, 8820.5), paying("cy", "ann", 48, 8600)]
    property_site.client.apply([*first, paying("dee", MARKUP, 60, 400), paying(MARKUP, "flo", 61, 390)])
    ring = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a)\nWHERE p.ts < q.ts < r.ts AND a.id <> 'RETURN' RETURN a.id, p.amount"
    run_cypher(page, ring, "1 row;")
    page.click("#cypher-watch")
    expect(page.locator(".watch code").first).to_contain_text("MATCH (a)-[p]")
    property_site.client.apply(paying("flo", "dee", 62, 380))
    expect(page.locator(".notices .appeared").first).to_contain_text("a.id=dee p.amount=400")

    run_cypher(page, ring + " ORDER BY a.id DESC", "2 rows")
    expect(page.locator("#row-table th")).to_have_text(["a.id", "p.amount"])
    expect(drawing).to_contain_text(MARKUP)
    page.click("#row-table tbody tr >> nth=1")
    for text in "ann", "2026-03-02 10:05:00 UTC", "amount: 8820.5":
        expect(drawing).to_contain_text(text)
    assert drawing.locator(".arrowheads.kept").get_attribute("d").count("Z") == 3
    expect(page.locator("#rate-chart")).not_to_contain_text("peak 0")
    photograph(page, "cypher")

    trail = "MATCH p = shortestPath(({id: 'ann'})-[*]->({id: 'cy'})) WITH p RETURN p, {hops: length(p), props: 1}"
    run_cypher(page, trail, "1 row;")
    expect(page.locator("#row-table td")).to_have_text(["ann → bo → cy", "{hops: 2, props: 1}"])
    assert drawing.locator(".arrowheads.kept").get_attribute("d").count("Z") == 2
    photograph(page, "path")

    run_cypher(page, "MATCH (a)-->(b) RETURN count(*)", "1 row;")
    expect(page.locator("#row-hint")).to_have_text("Return vertices and edges to see them drawn.")
    run_cypher(page, "MATCH (a), (b), (c) RETURN a, b, c", "The first 200 rows")
    run_cypher(page, "MATCH (é {id: 'ann'}) MATCH (é)-[p]->() RETURN 9007199254740993, é.limit; // all", "1 row;")
    expect(page.locator("#row-table td").first).to_have_text("9007199254740993")
    expect(drawing).to_contain_text("amount: 9000")
    run_cypher(page, "MATCH (a) RETURN", "line 1,")
    run_cypher(page, "MATCH (a) RETURN b", "line 1, column 18")
    remove_watch(page)


def test_a_look_alike_and_a_count_are_told(property_page, property_site):
    page = property_page
    use(page, "a->b->c->d->e->a", "5 vertices")
    page.click("#similar-form button")
    expect(page.locator(".watch code").first).to_contain_text("overlap 0.8 with a->b")
    property_site.client.watch("a->b", name="arrows", count=True)
    property_site.client.apply([{"op": "add_edge", "u": f"m{step}", "v": f"m{step + 1}"} for step in range(4)])
    expect(page.locator(".notices .appeared")).to_contain_text("(overlap 0.80; missing m4 → m0)")
    expect(page.locator(".notices .counted")).to_contain_text("+4")
    property_site.client.apply(adding([("n0", "n2"), *((f"n{step}", f"n{(step + 1) % 5}") for step in range(5))]))
    expect(page.locator(".notices .appeared").first).to_contain_text("(overlap 0.83; extra n0 → n2)")
    photograph(page, "look-alike")
    remove_watch(page)
    remove_watch(page)


def test_a_drawing_keeps_the_amount_and_tells_long_ids_apart(property_page, property_site):
    page = property_page
    payer, payee = (f"customer-account-{number}-of-the-northern-branch" for number in (17, 18))
    fields = {"branch": 7, "channel": "web", "currency": "EUR", "desk": 2, "the_amount_in_its_currency": 123456.78}
    property_site.client.apply(paying(payer, payee, 70, 0) | {"id": "t1", "type": "WIRE", "props": fields})
    run_cypher(page, "MATCH (a)-[p:WIRE]->(b) WHERE p.channel = 'web' RETURN a.id", "1 row;")
    expect(page.locator("#row-view .of-edge tspan")).to_contain_text(["11:10:00", "web", ": 123456.78", "and 5 more"])
    expect(page.locator("#row-view .of-vertex")).to_contain_text(["17", "18"])
    page.click("#row-details summary")
    expect(page.locator("#row-fields")).to_contain_text("currency: EUR, desk: 2")
    photograph(page, "fields")


@pytest.mark.parametrize("text", ["MATCH (a) RETURN a.id +", "MATCH (a)\nWHERE (a.id = 'x'\n", "MATCH (a) RETURN a,"])
def test_a_mistake_in_cypher_is_told_for_the_text_as_typed(property_page, property_site, text):
    told = property_site.http.post("/v1/query", json={"query": text.rstrip()}).json()["error"]
    run_cypher(property_page, text, told)
    expect(property_page.locator("#cypher-state")).not_to_contain_text("201")


def test_a_rule_is_tried_started_edited_and_its_cases_are_worked(property_page, shared_services):
    page, client = property_page, shared_services["property"].holding([]).client
    rows, start = page.locator("#case-table tbody tr"), 1_800_000_000

    def pay(payee, payers, at):
        for number in range(payers):
            edge = {"op": "add_edge", "u": f"payer{number}", "v": payee, "props": {"amount": 50 + number}}
            client.apply(edge | {"ts": start + at + number})

    client.apply({"op": "tick", "ts": start, "force": True})
    for account in range(18):
        pay(f"old{account}", 2, 1000 * account)
    pay(MARKUP, 3, 20_000)
    page.click("#alerts-link")
    page.fill("#rule-name", "fans")
    rule = "MATCH (a)-[p]->(b) WHERE p.ts > now() - 600\nWITH b, count(DISTINCT a) AS payers WHERE payers >= $least\n"
    page.fill("#rule-text", rule + "RETURN b.id AS account, now()")
    page.fill("#rule-params", '{"least": 2}')
    page.click("#rule-try")
    expect(page.locator("#rule-state")).to_contain_text("line 3, column 25")
    page.fill("#rule-text", rule + "RETURN b.id AS account, payers")
    page.click("#rule-try")
    expect(page.locator("#rule-state")).to_contain_text("19 alerts for 19 cases in 39 events")
    expect(page.locator("#alert-peak")).to_contain_text("19 alerts")
    expect(page.locator("#alert-axis span").first).to_have_text("2027-01-15 08:00:01 UTC")
    expect(rows).to_have_count(15)
    page.click("#cases-older")
    expect(page.locator("#case-position")).to_have_text("16 to 19 of 19")
    expect(rows.last.locator("td")).to_have_text(
        ["2027-01-15 08:00:01 UTC", "2027-01-15 08:10:00 UTC, by time", "old0", "2"]
    )
    assert client.watches() == []

    page.click("#rule-save")
    expect(page.locator("#rules button")).to_contain_text("fans")
    page.check("#case-filter [value=open]")
    expect(rows).to_have_count(1)
    expect(rows.first).to_contain_text(MARKUP)
    pay("late", 4, 20_100)
    expect(rows).to_have_count(2)
    rows.first.click()
    expect(page.locator("#case-state")).to_contain_text("2 edges at its vertices, as of 2027-01-15 13:35:01 UTC")
    expect(page.locator("#case-view circle")).to_have_count(3)  # Its later payers are not drawn.
    expect(page.locator("#case-view")).to_contain_text("amount: 51")
    photograph(page, "alerts")

    page.fill("#rule-params", '{"least": 4}')
    page.click("#rule-save")
    expect(page.locator("#closed-count")).to_have_text("1")
    page.check("#case-filter [value=closed]")
    expect(rows.first).to_contain_text("by an edit")
    (watch,) = client.watches()
    assert (watch.query["params"], watch.key, watch.last_notice) == ({"least": 4}, ("account",), 3)
    page.set_viewport_size(NARROW)
    assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
    page.click("#rule-remove")
    page.click("#removal-dialog .danger")
    expect(page.locator("#rule-title")).to_have_text("New rule")


def test_every_notice_can_be_reached(property_page, property_site):
    page, client, notices = property_page, property_site.client, property_page.locator(".notices li")
    client.watch("MATCH (a)-[:MANY]->() RETURN a.id", name="many")
    client.apply([edge | {"type": "MANY"} for edge in adding((f"p{number}", "shop") for number in range(100))])
    expect(notices.first).to_contain_text("100. appeared")
    for button, newest in ("Older", 70), ("Older", 40), ("Older", 30), ("Newer", 60):
        page.click(f".pager >> text={button}")
        expect(notices.first).to_contain_text(f"{newest}. appeared")
    client.apply(adding([("last", "shop")])[0] | {"type": "MANY"})
    expect(page.locator(".watch")).to_contain_text("101 notices")
    expect(notices.first).to_contain_text("60. appeared")
    page.fill(".pager input", "7")
    page.press(".pager input", "Enter")
    expect(notices.last).to_have_text(re.compile(r"^7\. appeared"))
    expect(notices.last).to_be_in_viewport()
    photograph(page, "notices")
    page.click(".pager >> text=Latest")
    expect(notices.first).to_contain_text("101. appeared a.id=last")
    remove_watch(page)


def answer_with(page, route, fields):
    """The service's own answer, with further fields."""

    def amend(call):
        answer = call.fetch()
        call.fulfill(response=answer, json=answer.json() | fields)

    page.route(route, amend)


def test_the_clock_late_edges_notes_and_overflows_are_shown(property_page, property_site):
    page = property_page
    answer_with(page, "**/v1/status", {"clock": 1772445600, "late": 1200})
    answer_with(page, "**/v1/watches", {"notes": [f"it spans more than the window {MARKUP}"]})
    expect_figure(page, "clock", "2026-03-02 10:00:00 UTC")
    expect_figure(page, "late edges", "1,200")
    page.fill("#cypher-text", "MATCH (a)-[p:ODD]->() RETURN 0.9 * p.amount")
    page.click("#cypher-watch")
    expect(page.locator("#watch-state")).to_contain_text(f"more than the window {MARKUP}")
    property_site.client.apply(paying("ann", "bo", 80, "90") | {"type": "ODD"})
    (notice,) = property_site.client.notices(property_site.client.watches()[-1].name)
    expect(page.locator(".notices .overflow")).to_contain_text(notice.reason)
    photograph(page, "overflow")
    remove_watch(page)
    page.unroute_all(behavior="ignoreErrors")


def test_a_hung_connection_does_not_pass_for_live(property_page):
    page, hung = property_page, []
    page.route("**/v1/status", lambda call: hung.append(call))
    expect(page.locator("#problem")).to_contain_text("The service does not answer. The figures are from")
    expect_figure(page, "events/s", "\u2013")
    expect(page.locator("#watches-unknown")).to_be_visible()
    photograph(page, "hung")
    page.unroute("**/v1/status")
    expect(page.locator("#problem")).to_be_hidden()
    expect_figure(page, "events/s", "0")


def test_search_says_what_it_leaves_out(property_page, property_site):
    page = property_page
    edges = adding([("s1", "s2"), ("s2", "s3"), ("s2", "s4")])
    property_site.client.apply([edge | {"type": "RARE"} for edge in edges])
    use(page, "a-[RARE]->b-[RARE]->c", "3 vertices")
    page.click("#search")
    expect(page.locator("#result-state")).to_contain_text("The closest place;")
    expect(page.locator("#explanation")).to_contain_text("shares vertices with one of them may be left out")
    photograph(page, "places")
    page.click("#match")
    expect(page.locator("#result-state")).to_contain_text("2 occurrences;")


def test_draw_search_watch_and_see_the_stream_change_both(page, site):
    enter(page, site)
    photograph(page, "empty")
    corners = [{"x": 80, "y": 170}, {"x": 250, "y": 170}, {"x": 165, "y": 40}]
    for corner in [*corners, *(corners[end] for edge in ((0, 1), (1, 2), (2, 0)) for end in edge)]:
        page.click("#editor", position=corner)
    expect(page.locator("#pattern-size")).to_have_text("3 vertices, 3 edges")
    page.click("#search")
    expect_figure(page, "exact", "no")
    expect_figure(page, "missing", "1")
    page.dblclick("#watch")
    expect(page.locator(".watch")).to_contain_text("0 notices")
    expect(page.locator("#watch-state")).to_be_empty()
    page.click("#watch")
    expect(page.locator("#watch-state")).to_contain_text("watches this already")
    page.click(".watch .remove")
    expect(page.locator("#removal-dialog")).to_contain_text("Its notices are deleted too")
    photograph(page, "removal")
    page.keyboard.press("Enter")
    expect(page.locator("#removal-dialog")).to_be_hidden()
    assert len(site.client.watches()) == 1

    site.client.apply(adding([("ring", MARKUP), (MARKUP, "third"), ("third", "ring")]))
    expect(page.locator(".notices .appeared")).to_contain_text(MARKUP)
    expect_figure(page, "vertices", "903")
    page.click("#search")
    expect_figure(page, "exact", "yes")
    expect(page.locator("#mapping")).to_contain_text(MARKUP)
    page.click("#next")
    expect(page.locator("#position")).to_contain_text("2 of")
    expect_figure(page, "exact", "no")
    photograph(page, "drawn")

    site.client.apply({"op": "remove_vertex", "u": MARKUP})
    expect(page.locator(".notices li").first).to_contain_text("vanished")
    remove_watch(page)
    expect(page.locator("#watches-empty")).to_be_visible()


def test_every_way_to_a_pattern(page, site):
    enter(page, site)
    page.click("#named >> text=square")
    expect(page.locator("#pattern-size")).to_have_text("4 vertices, 4 edges")
    use(page, "a-b\nb-c,c-d\nd-e", "5 vertices, 4 edges")
    use(page, "source,target\n__proto__,b\nb,c", "3 vertices, 2 edges")
    page.click("#match")
    paths = site.client.match("path:3", count=True).count
    expect(page.locator("#result-state")).to_contain_text(f"{paths:,} occurrences, of which 50 are shown")
    expect_figure(page, "kept", "2")
    expect(page.locator("#mapping")).to_contain_text("__proto__")
    page.click("#other-sources summary")
    graphml = "\n".join(nx.generate_graphml(nx.wheel_graph(6))).encode()
    page.set_input_files("#file", {"name": "wheel.graphml", "mimeType": "text/xml", "buffer": graphml})
    expect(page.locator("#pattern-size")).to_have_text("6 vertices, 10 edges")
    expect(page.locator("#answer")).to_be_hidden()
    expect(page.locator("#result-state")).to_be_empty()
    page.set_input_files("#file", {"name": "one.csv", "mimeType": "text/csv", "buffer": b"HLA-A,HLA-B"})
    expect(page.locator("#pattern-size")).to_have_text("2 vertices, 1 edge")
    page.fill("#vertex", "465")
    page.press("#vertex", "Enter")
    expect(page.locator("#pattern-size")).to_have_text("5 vertices, 4 edges")
    page.fill("#mine-edges", "2")
    page.click("text=Mine >> nth=-1")
    page.click("#mined button")
    expect(page.locator("#pattern-size")).to_have_text("3 vertices, 2 edges")
    photograph(page, "sources")
    for text, size in ("a-b b-c c-a", 3), ("cycle 5", 5), ("a-b;b-c;c-a", 3):
        use(page, text, f"{size} vertices, {size} edges")


def test_errors_are_in_view_and_advise_no_flag(page, site):
    enter(page, site)
    page.set_viewport_size({"width": 1360, "height": 400})
    page.click("#other-sources summary")
    page.click("#mine-form button")
    page.click("#mined button >> nth=-1")
    page.set_input_files("#file", {"name": "q.csv", "mimeType": "text/csv", "buffer": b"source,target\na,b\nc\n"})
    expect(page.locator("#pattern-state.error")).to_be_in_viewport()
    page.set_viewport_size(WIDE)
    for text in "source,target\na,b\nc", "source,target,amount\na,b,1\nb,a,2", "1 2 3 4\n5 6\n7 8 9", "0 1\n1 0":
        answer = site.http.post("/v1/parse", content=text, headers={"Authorization": f"Bearer {TOKEN}"})
        assert " --" in answer.text
        with page.expect_response("**/v1/parse*"):
            page.fill("#text", text)
            page.press("#text", "Enter")
        expect(page.locator("#pattern-state:not(.loading)")).to_contain_text("the text")
        assert "--" not in page.inner_text("#pattern-state")
    use(page, "a->b", "2 vertices")
    page.click("#match")
    expect(page.locator("#result-state.error")).to_contain_text("whoever runs the service can build one")
    page.fill("#vertex", "x; --y or --zz")
    page.press("#vertex", "Enter")
    expect(page.locator("#pattern-state.error")).to_have_text("the graph has no vertex 'x; --y or --zz'")
    assert [error for error in page.errors if "400" not in error] == []
    page.errors.clear()


def test_a_token_that_only_reads_is_called_so_and_outlives_a_wrong_guess(page, site):
    page.goto(site.url)
    page.fill("#token", READ_TOKEN)
    page.press("#token", "Enter")
    expect(page.locator("#strip")).to_contain_text("edges")
    use(page, "square", "4 vertices")
    page.click("#watch")
    expect(page.locator("#token-reason")).to_contain_text("may only read")
    page.keyboard.type("a-wrong-guess\n")
    expect(page.locator("#token-reason")).to_have_text("That token is wrong.")
    page.click("#token-cancel")
    expect(page.locator("#watch-state.error")).to_contain_text("may only read")
    page.click("#search")
    expect_figure(page, "exact", "yes")
    page.click("#watch")
    page.fill("#token", TOKEN)
    page.press("#token", "Enter")
    expect(page.locator(".watch")).to_have_count(1)
    remove_watch(page)
    assert [error for error in page.errors if "401" not in error and "403" not in error] == []
    page.errors.clear()


def test_the_token_errors_and_the_keyboard_on_a_narrow_screen(page, site):
    page.set_viewport_size(NARROW)
    page.goto(site.url)
    expect(page.locator("#token")).to_be_focused()
    page.keyboard.type("half")
    page.keyboard.press("Escape")
    expect(page.locator("#problem")).to_contain_text("needs a token")
    page.wait_for_timeout(2500)  # polling goes on, and must not ask again
    expect(page.locator("#token")).to_be_hidden()
    expect(page.locator("#watches-unknown")).to_contain_text("needs a token")
    expect(page.locator("#watches-empty")).to_be_hidden()
    photograph(page, "no-token")
    page.click("#enter-token")
    for token in ("wrong", TOKEN):
        expect(page.locator("#token")).to_be_focused()
        page.keyboard.type(f"{token}\n")
        expect(page.locator("#token-reason" if token == "wrong" else "#strip")).to_contain_text(
            "wrong" if token == "wrong" else "edges"
        )
    page.click("#search")
    expect(page.locator("#result-state.error")).to_have_text("Draw or pick a pattern first.")
    page.focus("#text")
    page.keyboard.type("cycle:2\n")
    expect(page.locator("#pattern-state.error")).to_contain_text("from 3")
    use(page, "a-b-c-d-e-a,a-c,e-f", "6 vertices")
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect_figure(page, "exact", "no")
    assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
    photograph(page, "narrow")
    assert [error for error in page.errors if "401" not in error and "400" not in error] == []
    page.errors.clear()


def test_a_match_of_500_vertices_does_not_fold(page, site):
    enter(page, site)
    use(
        page,
        "\n".join(nx.generate_edgelist(nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 25)), data=False)),
        "500 vertices",
    )
    page.click("#search")
    expect(page.locator("#mapping tbody tr")).to_have_count(500)
    photograph(page, "large")
    # Where a grid folds, vertices lie on top of one another.
    dots = page.eval_on_selector_all(
        "#match-view circle", "all => all.map(it => [it.cx.baseVal.value, it.cy.baseVal.value])"
    )
    nearest = KDTree(dots).query(dots, 2)[0][:, 1]
    assert len(dots) == 500
    assert nearest.min() > 0.7 * np.median(nearest)


def test_the_api_page_works_offline(page, site):
    page.goto(f"{site.url}/docs")
    expect(page.locator("#api")).to_contain_text("/v1/search")
    assert site.http.get("/page/..%2Fsite.py").status_code == 404
