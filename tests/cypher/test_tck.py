"""The scenarios of the openCypher TCK that fit our model. Those in tck_refused.txt are refused, and all others pass."""

import gzip
import json
import math
from pathlib import Path

from gss_stream import Index, InputError

REFUSED = Path(__file__).with_name("tck_refused.txt")
SCENARIOS = 275


def comparable(value):
    """As the TCK compares: elements by type and properties, and an integer differs from a float."""
    if isinstance(value, dict):
        kind = next((kind for kind in ("vertex", "edge") if kind in value), None)
        kind, element = (kind, value[kind]) if kind else ("edge" if "u" in value else "vertex", value)
        return kind, element.get("type"), sorted((key, comparable(each)) for key, each in element["props"].items())
    if isinstance(value, list):
        return [comparable(each) for each in value]
    return type(value).__name__, "NaN" if isinstance(value, float) and math.isnan(value) else value


def outcome_of(scenario):
    """It is "right", "refused", or what went wrong."""
    index = Index.build([], model="property", labels=False)
    index.apply(scenario["events"])
    try:
        result = index.query(scenario["query"], scenario["params"])
    except InputError as error:
        return "refused" if "not supported" in str(error) else f"{scenario['query']} fails: {error}"
    arranged = list if scenario["ordered"] else sorted
    found, expected = (arranged(repr(comparable(row)) for row in rows) for rows in (result.rows, scenario["rows"]))
    if (result.columns, found) == (scenario["columns"], expected):
        return "right"
    return f"{scenario['query']} gives {result.columns} {found}, not {scenario['columns']} {expected}"


def test_the_listed_scenarios_are_refused_and_all_others_are_right(real_data):
    with gzip.open(real_data / "cypher/tck.jsonl.gz", "rt") as lines:
        outcomes = {scenario["name"]: outcome_of(scenario) for scenario in map(json.loads, lines)}
    refused = [line for line in REFUSED.read_text().splitlines() if line and not line.startswith("#")]
    assert len(outcomes) == SCENARIOS
    assert outcomes == dict.fromkeys(outcomes, "right") | dict.fromkeys(refused, "refused")
