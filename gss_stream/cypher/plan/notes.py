"""What a user is told besides the rows: which of the query's names the graph does not know, and likely slips."""

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX
from gss_stream.cypher.parse.query_tree import Mentions
from gss_stream.cypher.parse.resolving import nearest
from gss_stream.cypher.plan.mixed_kinds import notes_on_kinds
from gss_stream.graph.multigraph import KIND_BITS
from gss_stream.graph.snapshot import Snapshot

_BUILT_IN = {VERTEX: ("id",), EDGE: ("id", "ts")}
_NOTES = 10
_LOOKED_AT = 100_000  # entries, in which a name is looked for before all are


def notes_on(query: Mentions, graph: Snapshot) -> list[str]:
    notes = [
        *(_note_on_type(graph, kind, name) for kind, name in query.types[: 10 * _NOTES]),
        *(_note_on_key(graph, kind, key) for kind, key in query.keys[: 10 * _NOTES]),
        *(
            f"{name[:60]!r} is a variable here, which matches any type; the type is written :{name[:60]}"
            for name in query.idle_variables
            if name in graph.type_codes
        ),
        *query.remarks,
        *notes_on_kinds(query, graph),
    ]
    return list(dict.fromkeys(filter(None, notes)))[:_NOTES]


def _note_on_type(graph: Snapshot, kind: str, name: str) -> str | None:
    if (code := graph.type_codes.get(name)) is None:
        return f"the graph has no type {name[:60]!r}{nearest(name, list(graph.type_names))}"
    codes = graph.vertex_types if kind == VERTEX else graph.rows.edges.type
    is_there = kind not in _BUILT_IN or code in codes[:_LOOKED_AT] or code in codes
    return None if is_there else f"no {kind} has the type {name[:60]!r}"


def _note_on_key(graph: Snapshot, kind: str, key: str) -> str | None:
    if kind not in _BUILT_IN:  # It may be the key of a map, or a part of a date.
        return None
    edges, keys = graph.rows.edges, list(graph.rows.keys)
    tags = (edges.properties if kind == EDGE else graph.rows.vertex_properties).tags
    is_there = key in keys and any((part >> KIND_BITS == keys.index(key) + 1).any() for part in (tags[:100], tags))
    if key in _BUILT_IN[kind] and is_there:
        own, flag = ("time", "--time-column") if key == "ts" else ("id", "--id-column")
        advice = f"; see {flag}" if kind == EDGE else ""
        return f"{key} is the {kind}'s own {own}, and not its property {key!r}{advice}"
    if (kind, key) == (EDGE, "ts") and len(edges.ts) and np.isnan(edges.ts[0]) and np.isnan(edges.ts).all():
        return "no edge has a time; --time-column names the column of a file that holds it"
    if is_there or key in _BUILT_IN[kind]:
        return None
    hint = {
        "type": "; ask for a type with a:Name or type(r)",
        "time": "; an edge's time is ts",
        "timestamp": "; an edge's time is ts",
    }
    known = [*_BUILT_IN[kind], *(keys[code - 1] for code in np.unique(tags[:_LOOKED_AT] >> KIND_BITS).tolist() if code)]
    return f"no {kind} has the property {key[:60]!r}{hint.get(key.lower()) or nearest(key, known)}"
