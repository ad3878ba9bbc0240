"""The web page in real Chromium, on a real service with a simple graph and tokens."""

import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial import KDTree

from gss_stream import Client
from tests.actors.conftest import WIDE
from tests.actors.page_steps import MARKUP, NARROW, TOKEN, adding, enter, expect_figure, photograph, remove_watch, use
from tests.processes import SMALL, Service

READ_TOKEN = "page-read-token-0123456789"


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


def test_a_row_without_properties_is_searched_for_by_its_shape(page, site):
    enter(page, site)
    page.fill("#cypher-text", "MATCH (a {id: '100'})-[p]-(b)-[q]-(c) RETURN a.id LIMIT 1")
    page.press("#cypher-text", "Control+Enter")
    page.click("#row-alike")
    expect(page.locator("#pattern-size")).to_have_text("3 vertices, 2 edges")
    expect_figure(page, "exact", "yes")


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
