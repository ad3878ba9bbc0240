"""The web page in real Chromium, on a real service with a property graph."""

import re

import pytest
from playwright.sync_api import expect

from tests.actors.page_steps import MARKUP, NARROW, adding, enter, expect_figure, photograph, remove_watch, use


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


def ring_of(names, start, factor):
    ends = zip(names, [*names[1:], names[0]])
    return [paying(u, v, start + 10 * step, factor * (900 - 100 * step)) for step, (u, v) in enumerate(ends)]


def test_others_like_a_row_are_shown_beside_it_and_watched_for(property_page, shared_services):
    page, client = property_page, shared_services["property"].holding([]).client
    client.apply(ring_of(["ann", "bo", "cy"], 0, 1) + ring_of(["dee", MARKUP, "flo"], 4320, 2))
    client.apply(ring_of(["gus", "hal", "ida"], 60, 1)[:2])
    run_cypher(page, "MATCH ({id: 'ann'})-[p]->()-[q]->()-[r]->() RETURN p.amount", "1 row;")
    page.click("#row-alike")
    expect_figure(page, "likeness", "0.667")
    expect(page.locator("#alike-edges tbody tr").last.locator("td")).to_contain_text(["cy → ann", "missing"])
    page.click("#alike-next")
    expect_figure(page, "likeness", "0.500")
    expect_figure(page, "later by", "3 days")
    for view, texts in ("#known-view", ["ann", "amount: 900"]), ("#alike-view", [MARKUP, "2026-03-05 10:10:00 UTC"]):
        for text in texts:
            expect(page.locator(view)).to_contain_text(text)
    photograph(page, "alike")
    page.uncheck("#alike-names [value=amount]")
    expect_figure(page, "likeness", "1.000")

    page.click("#alike-watch button")
    expect(page.locator(".watch code")).to_have_text("likeness 0.8 in ts with ann->bo,bo->cy,cy->ann")
    page.click("#alike-close")
    client.apply(ring_of(["jo", "kim", "lu"], 5000, 5))
    expect(page.locator(".notices .appeared")).to_contain_text("ann=jo bo=kim cy=lu (likeness 1.00)")
    page.click(".watch button:text('Cases')")
    page.click("#case-table tbody tr")
    expect(page.locator("#case-state")).to_have_text("The edges in the case's row.")
    page.click("#case-alike")
    expect_figure(page, "likeness", "0.400")
    client.unwatch(client.watches()[0].name)


def test_a_match_may_lack_edges_and_is_tested_against_chance(property_page, shared_services):
    page, client = property_page, shared_services["property"].holding([]).client
    client.apply(adding(["xy", "yz", "zw"]))
    use(page, "a->b->c->d->a", "4 vertices, 4 edges")
    page.fill("#missing", "1")
    page.click("#match")
    expect(page.locator("#result-state")).to_contain_text("1 occurrence")
    expect(page.locator("#missing-edges")).to_have_text("Missing: w → x")
    page.click("#chance")
    p_value = client.match("a->b->c->d->a", missing=1, count=True, significance=99).p_value
    expect(page.locator("#chance-state")).to_contain_text(f"p = {p_value:.2f}: {round(100 * p_value) - 1} of 99")
    page.click("#watch")
    expect(page.locator(".watch code")).to_contain_text("up to 1 missing from a->b")
    client.apply(adding(["pq", "qr", "rs"]))
    expect(page.locator(".notices .appeared")).to_contain_text("(missing s → p)")
    photograph(page, "missing")
    remove_watch(page)
