"""Small tables whose times, amounts or ids are easy to misread, through the command line."""

import json
from pathlib import Path

import pytest

from gss_stream import InputError
from gss_stream.cli.main import command_line

TABLES = Path(__file__).parent / "tables"
CASES = json.loads((TABLES / "cases.json").read_text())


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*words):
        command_line()([*map(str, words), "--json"], standalone_mode=False)
        printed = capsys.readouterr()
        return json.loads(printed.out), printed.err

    monkeypatch.chdir(TABLES)
    return run


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_the_rows_are_right_or_the_doubt_is_told(run, case):
    answer, said = run("query", case["file"], case["query"], *case["flags"])
    if answer["rows"] != case["rows"]:
        assert case["or_says"] in said.replace(case["file"], "")
    if "then" in case:
        answer, said = run("query", case["file"], case["query"], *case["then"])
        assert answer["rows"] == case["rows"]
        assert "stay text" not in said


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
@pytest.mark.slow_after_first
def test_publishing_reads_a_table_as_a_query_does(run, tmp_path, case):
    flags = [*case["flags"], *case.get("then", ())]
    said = run("publish", case["file"], "--to", tmp_path / "data", "--model", "property", *flags)[1]
    for query in "MATCH (a)-[e]->(b) RETURN a, e, b", "MATCH (a) RETURN a ORDER BY a.id":
        direct, warnings = run("query", case["file"], query, *flags)
        stored = run("query", tmp_path / "data", query)[0]
        assert sorted(map(_as_text, stored["rows"])) == sorted(map(_as_text, direct["rows"]))
        assert set(warnings.splitlines()) <= set(said.splitlines())


def _as_text(row):
    return json.dumps(row, sort_keys=True)


def test_a_statement_is_turned_by_its_direction(run):
    query = "MATCH ()-[e]->({id: 'orla'}) RETURN sum(e.amount)"
    assert "--direction-column direction" in run("query", "reversed-rows-a.csv", query)[1]
    answer, said = run("query", "reversed-rows-a.csv", query, "--direction-column", "direction")
    assert answer["rows"] == [[700]]
    assert "seems to give" not in said


def test_numbers_is_repeatable(run, tmp_path):
    (tmp_path / "t.csv").write_text("from,to,x,y\na,b,007,5 kg\n")
    query = "MATCH ()-[e]->() RETURN e.x, e.y"
    assert run("query", tmp_path / "t.csv", query, "--numbers", "x", "--numbers", "4")[0]["rows"] == [[7, 5]]


def test_a_flag_on_values_is_refused_with_events(run, tmp_path):
    (tmp_path / "events").write_text('{"op": "add_edge", "u": "a", "v": "b", "ts": 1750150800000}\n')
    with pytest.raises(InputError, match="--time-unit goes with a table"):
        run("publish", tmp_path / "events", "--to", tmp_path / "data", "--time-unit", "ms")
