"""The examples in the docs run, their links lead somewhere, and the references name everything."""

import doctest
import inspect
import json
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
from itertools import takewhile

import pytest
from gss_stream.actors.schemas import documents

import gss_stream
from gss_stream.api import index, queries
from gss_stream.cli.main import command_line, commands_of
from gss_stream.formats import read
from tests.processes import ROOT
from tests.project import python_options

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_OWN_TESTS = "deploy.md", "postgres.md"
SERVICE, PROPERTY_SERVICE, BROKER = "http://127.0.0.1:8000", "http://127.0.0.1:8001", "127.0.0.1:9092"
EMPTY_SERVICE = "http://127.0.0.1:8002"


@pytest.fixture(scope="module")
def example_service(shared_services):
    return shared_services["simple"].untouched()


@pytest.fixture(scope="module")
def property_service(shared_services):
    return shared_services["property"].untouched()


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder with the files that the docs speak of."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "examples/payments.csv", tmp_path / "graph.txt")
    shutil.copy(ROOT / "examples/ring.csv", tmp_path / "pattern.txt")
    (tmp_path / "query.json").write_text('{"edges": [[1, 2], [2, 3]]}')
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


def run_gss(words):
    """A command that would run until Ctrl-C is only parsed."""
    name, command = words[0], command_line()
    waits = name == "watch" and not {"--no-follow", "--remove"} & set(words)
    if name in ("serve", "demo") or (waits and ("--name" not in words or "--after" in words)):
        command.commands[name].make_context(name, words[1:])
    else:
        assert not command([*words, *["--no-follow"] * waits], prog_name="gss", standalone_mode=False)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name not in WITH_OWN_TESTS], ids=lambda page: page.stem
)
def test_the_examples_run(page, desk, example_service, property_service, broker, capsys, monkeypatch):
    text, names = page.read_text().replace(BROKER, broker.servers), {}
    text = text.replace(SERVICE, example_service.url).replace(PROPERTY_SERVICE, property_service.url)
    if EMPTY_SERVICE in text:  # A data directory takes the same commands, and spares the start of a third service.
        gss_stream.Index.build([], "empty", model="property", labels=False).close()
        text = text.replace(EMPTY_SERVICE, "empty")
    for language, block, shown in re.findall(r"```(python|sh)\n(.*?)```(?:\n```\n(.*?)```)?", text, re.DOTALL):
        if language == "python":
            exec(compile(block, page, "exec"), names)
        for words in commands_in(block) if language == "sh" else ():
            if words[:1] == ["gss"]:
                run_gss(words[1:])
            elif words[:1] == ["curl"]:
                subprocess.run([*words, "--noproxy", "*"], check=True, capture_output=True)
            elif words[:1] == ["python"] and words[1].startswith("examples/"):
                monkeypatch.setattr(sys, "argv", words[1:])
                runpy.run_path(words[1])
        printed = capsys.readouterr().out
        assert re.search(as_pattern(shown), trimmed(printed)), printed


def trimmed(text):
    return re.sub(r" +$", "", text, flags=re.MULTILINE)


def as_pattern(shown):
    """A time in seconds stands for any other, and an ellipsis for any text."""
    parts = re.split(r"…\n?|\d+\.\d+(?= s\b)", trimmed(shown))
    return "(?s:.*?)".join(map(re.escape, parts))


@pytest.mark.slow
def test_the_notebook_runs_and_prints_what_its_page_shows(desk, capsys):
    cells, names = json.loads((ROOT / "examples/communities.ipynb").read_text())["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert f"```\n{capsys.readouterr().out}```" in (ROOT / "docs/examples.md").read_text()
    assert "<svg" in names["result"]._repr_svg_()


def test_the_python_page_lists_every_option():
    text = python_options.PAGE.read_text()
    assert text == python_options.page(), "run make schemas"
    calls = [gss_stream.read_graph, gss_stream.Client, gss_stream.Producer]
    for owner in gss_stream.Index, gss_stream.Client, gss_stream.Producer:
        calls += [member for name, member in inspect.getmembers(owner, callable) if not name.startswith("_")]
    names = {name for call in calls for name in inspect.signature(call).parameters} - {"self"}
    assert {name for name in names if not re.search(rf"`{name}`|[(, ]{name}[=,)]", text)} == set()


def commands_in(block):
    """Up to any redirection. A line goes on within quotes and after a backslash."""
    for line in re.findall(r"(?:'[^']*'|#.*|.)+", block.replace("\\\n", " ")):
        yield list(takewhile(lambda word: word not in (">", "&", "|"), shlex.split(line, comments=True)))


def test_the_docstrings_run():
    outcomes = [doctest.testmod(module, extraglobs={"Index": index.Index}) for module in (index, queries, read)]
    assert all(outcome.attempted and not outcome.failed for outcome in outcomes)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_references_name_everything():
    wanted = {
        "docs/cli.md": [f"gss {name}" for name in commands_of(command_line())],
        "docs/http.md": documents()["openapi.json"]["paths"],
        "docs/python.md": gss_stream.__all__,
        "README.md": [f"docs/{page.name}" for page in PAGES[1:]],
    }
    assert [name for page, names in wanted.items() for name in names if name not in (ROOT / page).read_text()] == []
