"""Public query sets: the openCypher TCK's scenarios that fit our model, published queries, FinBench and LSQB."""

import gzip
import json
import re

import pytest

from gss_stream import Index, InputError
from gss_stream.cypher.parse.analysis import analysed

# By name, the scenarios that are left out, and why. All others must be right.
LEFT_OUT = {
    "Return6 13": "it depends on the order within a collected list, which Cypher leaves open",
    "List11 2.11": "its rows are Neo4j's, for which range(0, 1, -123) is [0]. In openCypher that is empty",
    "List11 3": "likewise",
}


def lines_of(path):
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
        return list(map(json.loads, lines))


def expected_form(value):
    """A value of ours as the scenarios write it."""
    if isinstance(value, list):
        return list(map(expected_form, value))
    if not isinstance(value, dict):
        return value
    if value.keys() == {"vertices", "edges"}:
        pairs = zip(value["edges"], value["vertices"][1:])
        return {"path": expected_form([value["vertices"][0], *(element for pair in pairs for element in pair)])}
    if "props" in value:
        return {"edge" if "u" in value else "vertex": {"type": value["type"], "props": value["props"]}}
    return {"map": {key: expected_form(each) for key, each in value.items()}}


def comparable(value):
    """As the TCK compares: an integer differs from a float."""
    if isinstance(value, dict):
        return sorted((key, comparable(each)) for key, each in value.items())
    if isinstance(value, list):
        return [comparable(each) for each in value]
    return "NaN" if value == "NaN" or value != value else (type(value).__name__, value)


def outcome_of(scenario):
    """It is "right", or what went wrong."""
    index = Index.build([], model="property", labels=False)
    index.apply(scenario["events"])
    try:
        result = index.query(scenario["query"], scenario["params"])
    except InputError as error:
        return f"{scenario['query']} fails: {error}"
    arranged = list if scenario["ordered"] else sorted
    both = expected_form(result.rows), scenario["rows"]
    found, expected = (arranged(repr(comparable(row)) for row in rows) for rows in both)
    if (result.columns, found) == (scenario["columns"], expected):
        return "right"
    return f"{scenario['query']} gives {result.columns} {found}, not {scenario['columns']} {expected}"


@pytest.mark.parametrize(("name", "count"), [("tck", 275), ("tck-wide", 1130)])
def test_every_scenario_is_right(real_data, name, count):
    scenarios = lines_of(real_data / f"cypher/{name}.jsonl.gz")
    assert len(scenarios) == count
    outcomes = {each["name"]: outcome_of(each) for each in scenarios if each["name"] not in LEFT_OUT}
    wrong = {name: it for name, it in outcomes.items() if it != "right"}
    assert wrong == {}


def test_every_published_query_is_planned(real_data):
    index = Index.build([], model="property", labels=False)
    queries = [each["query"] for each in lines_of(real_data / "cypher/published.jsonl.gz")]
    for text in queries:
        params = dict.fromkeys(re.findall(r"\$(\w+)", text), 1)
        assert analysed(text, params).columns
        assert index.query(text, params, explain=True).plan
    assert len(queries) == 124


def rounded(value):
    if isinstance(value, list):
        return list(map(rounded, value))
    return float(f"{value:.10g}") if isinstance(value, float) else value


@pytest.mark.parametrize("name", ["finbench", "lsqb"])
def test_a_benchmarks_queries_give_neo4js_rows(real_data, name):
    index = Index.build([], model="property", labels=False)
    index.apply(lines_of(real_data / name / "events.jsonl.gz"))
    for query in lines_of(real_data / name / "queries.jsonl"):
        result = index.query(query["query"])
        assert (result.columns, rounded(result.rows)) == (query["columns"], rounded(query["rows"])), query["name"]
        assert result.complete
