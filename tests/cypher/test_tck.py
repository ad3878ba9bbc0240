"""The scenarios of the openCypher TCK that fit our model. Each passes, or is refused as not supported."""

import gzip
import json
import math

from gss_stream import Index, InputError


def comparable(value):
    """As the TCK compares: elements by type and properties, and an integer differs from a float."""
    if isinstance(value, dict):
        kind = next((kind for kind in ("vertex", "edge") if kind in value), None)
        kind, element = (kind, value[kind]) if kind else ("edge" if "u" in value else "vertex", value)
        return kind, element.get("type"), sorted((key, comparable(each)) for key, each in element["props"].items())
    if isinstance(value, list):
        return [comparable(each) for each in value]
    return type(value).__name__, "NaN" if isinstance(value, float) and math.isnan(value) else value


def test_no_scenario_gets_a_wrong_answer(real_data):
    passed, wrong = 0, []
    with gzip.open(real_data / "cypher/tck.jsonl.gz", "rt") as lines:
        for scenario in map(json.loads, lines):
            index = Index.build([], model="property", labels=False)
            index.apply(scenario["events"])
            try:
                result = index.query(scenario["query"], scenario["params"])
            except InputError as error:
                wrong += [(scenario["name"], scenario["query"], str(error))] * ("not supported" not in str(error))
                continue
            arranged = list if scenario["ordered"] else sorted
            found, expected = (
                arranged(repr(comparable(row)) for row in rows) for rows in (result.rows, scenario["rows"])
            )
            if (result.columns, found) == (scenario["columns"], expected):
                passed += 1
            else:
                wrong.append((scenario["name"], scenario["query"], found, expected))
    assert wrong == []
    assert passed >= 170
