"""Random property graphs as events, and a plain form in which two graphs can be compared."""

import json
import random
import warnings

from gss_stream import read_graph
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.property_snapshot import edge_records, vertex_records

IDS = ["a", "007", "7", "NA", "New York", "n1", "=1+1", "Ærø 東京", 'q"<&>', "a,b;c", "#tag", "source"]
TEXTS = ["NO", "007", "NaN", "1" * 20, "=cmd()", "-", " padded ", 'say "hi", <b>', "two\n lines", "'quoted'", "é😀"]
NUMBERS = [0, -5, 2**63 - 1, -(2**63), 0.1, -2.5, 3.0, 1e300, 5e-324, 1e16, True, False]
LOOKALIKES = ["", "12", "true", "1.5"]  # texts that a table's cell cannot tell from another kind
NAMES = ["amount", "Amount", "type", "ts", "time", "id", "source", "label", "name", "key", "props.x", "a b,c", "op"]


def random_events(seed, values=(*TEXTS, *NUMBERS, *LOOKALIKES), with_vertices=True):
    """With self-loops, parallel edges, replaced and removed edges, and properties whose names mean something."""
    dice = random.Random(seed)

    def props():
        return {name: dice.choice(values) for name in dice.sample(NAMES, dice.randrange(4))}

    events = []
    for _ in range(40):
        u, v = dice.choice(IDS), dice.choice(IDS)
        edge = {"op": "add_edge", "u": u, "v": v, "type": dice.choice([None, "PAYS", "7"]), "props": props()}
        edge |= {"id": dice.choice([None, str(dice.randrange(30))]), "ts": dice.choice([None, 0, -1.5, 1700000000.25])}
        events.append(edge if dice.random() < 0.9 else {"op": "remove_edge", "u": u, "v": v})
    for name in [*dice.sample(IDS, 6), "lonely"] if with_vertices else ():
        events.append({"op": "add_vertex", "u": name, "type": dice.choice([None, "Shop"]), "props": props()})
    return [*events, {"op": "remove_vertex", "u": dice.choice(IDS)}]


def contents(graph):
    """Vertices and edges as sorted JSON, in which 1, 1.0, true and "1" all differ."""
    snapshot = snapshot_of(graph) if isinstance(graph, Graph) else graph._answerer.snapshot()
    return [
        sorted(json.dumps(each, sort_keys=True) for each in records(snapshot))
        for records in (vertex_records, edge_records)
    ]


def kept(source, **options):
    with warnings.catch_warnings(action="ignore"):
        return read_graph(source, model="property", **options)


def edges_of(graph):
    """In order, each without what it lacks."""
    records = ({**edge, **edge["props"], "props": None} for edge in edge_records(snapshot_of(graph)))
    return [{name: value for name, value in each.items() if value is not None} for each in records]


def vertices_of(graph):
    return {each["id"]: (each["type"], each["props"]) for each in vertex_records(snapshot_of(graph))}


def same(found, expected):
    """Equal, and of the same kinds."""
    assert found == expected
    assert json.dumps(found, sort_keys=True) == json.dumps(expected, sort_keys=True)
