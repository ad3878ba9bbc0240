"""The meaning of events on a property graph, in plain Python, and seeded streams of them."""

import random
from collections import defaultdict

import networkx as nx

from gss_stream.graph.multigraph import IN, OUT
from gss_stream.graph.property_snapshot import edge_records, vertex_records

_VALUES = [None, None, True, False, 0, 1, -(2**63), 2**63 - 1, 1.0, -0.0, 90.5, "", "NO", "ünï😀", "long " * 60]


def random_property_events(seed, count, vertices=8, ids=40):
    """Times rise, though not in order, by about one for each event."""
    chance, events = random.Random(seed), []
    ops = chance.choices(["add_edge", "remove_edge", "add_vertex", "remove_vertex"], [30, 8, 6, 0.5], k=count)
    lateness = chance.choice([1, 5, 80])
    for number, op in enumerate(ops):
        optional = {
            "type": chance.choice("xyz"),
            "id": f"e{chance.randrange(ids)}",
            "props": {key: chance.choice(_VALUES) for key in chance.sample(["a", "b", "id", "ß"], chance.randrange(4))},
        }
        event = {"op": op, "u": str(chance.randrange(vertices)), "v": str(chance.randrange(vertices))}
        event |= {name: value for name, value in optional.items() if chance.random() < 0.5}
        if chance.random() < 0.85:
            event["ts"] = number - chance.randrange(lateness)
        if op == "remove_edge" and "id" in event and chance.random() < 0.5:
            del event["u"], event["v"]
        events.append(event)
    return events


def with_ticks(events, seed):
    """Among the events of `random_property_events`. A few of the ticks set the clock back."""
    chance, mixed = random.Random(seed), []
    for number, event in enumerate(events):
        if chance.random() < 0.05:
            mixed.append({"op": "tick", "ts": number + chance.randint(-40, 15), "force": chance.random() < 0.4})
        mixed.append(event)
    return mixed


class PlainGraph:
    def __init__(self, events=(), window=None, expire_vertices=False):
        self.vertices, self.edges, self.window, self.clock = {}, [], window, float("-inf")
        self.late, self._declared, self._expire_vertices = 0, set(), expire_vertices
        self.apply(events)

    def apply(self, events):
        for event in events:
            getattr(self, event["op"])(**event)
            if self._expire_vertices:
                needed = self._declared.union(*((edge["u"], edge["v"]) for edge in self.edges))
                self.vertices = {name: vertex for name, vertex in self.vertices.items() if name in needed}
        return self

    def moments(self, message):
        """Applies a message piece by piece, and yields each piece after which a per-event watch looks."""
        piece = []
        for event in message:
            time = event.get("ts") if event["op"] in ("add_edge", "tick") else None
            deadlines = {edge["ts"] + self.window for edge in self.edges if self.window and edge["ts"] is not None}
            for deadline in sorted(each for each in deadlines if time is not None and each <= time):
                if piece:
                    yield piece
                self.apply(tick := [{"op": "tick", "ts": deadline}])
                yield tick
                piece = []
            self.apply([event])
            piece.append(event)
        yield piece

    def tick(self, ts, force=False, **_):
        self.clock = ts if force else max(self.clock, ts)
        if self.window:
            self._remove(lambda edge: edge["ts"] is not None and edge["ts"] + self.window <= self.clock)

    def add_vertex(self, u, type=None, props=None, **_):
        self._declared.add(u)
        old = self.vertices.get(u, {"type": None, "props": {}})
        self.vertices[u] = {"id": u, "type": type or old["type"], "props": _present(old["props"] | (props or {}))}

    def add_edge(self, u, v, id=None, type=None, ts=None, props=None, **_):
        for end in u, v:
            self.vertices.setdefault(end, {"id": end, "type": None, "props": {}})
        if id:
            self.remove_edge(id=id)
        time = None if ts is None else float(ts)
        self.edges.append({"u": u, "v": v, "id": id, "type": type, "ts": time, "props": _present(props or {})})
        if ts is not None:
            self.late += bool(self.window) and ts + self.window <= self.clock
            self.tick(ts)

    def remove_edge(self, u=None, v=None, id=None, type=None, **_):
        if id:
            self._remove(lambda edge: edge["id"] == id)
        else:
            self._remove(lambda edge: (edge["u"], edge["v"]) == (u, v) and type in (None, edge["type"]))

    def remove_vertex(self, u, **_):
        self.vertices.pop(u, None)
        self._declared.discard(u)
        self._remove(lambda edge: u in (edge["u"], edge["v"]))

    def _remove(self, condition):
        self.edges = [edge for edge in self.edges if not condition(edge)]

    def skeleton(self):
        graph = nx.empty_graph(self.vertices)
        graph.add_edges_from((edge["u"], edge["v"]) for edge in self.edges if edge["u"] != edge["v"])
        return graph

    def contents(self):
        kinds = defaultdict(set)
        for edge in self.edges:
            if edge["u"] != edge["v"]:
                kinds[edge["u"], edge["v"]].add((OUT, edge["type"]))
                kinds[edge["v"], edge["u"]].add((IN, edge["type"]))
        return _contents(self.vertices.values(), self.edges, kinds)


def _present(props):
    return {key: value for key, value in props.items() if value is not None}


def _contents(vertices, edges, kinds):
    """Properties are compared as text, since True, 1 and 1.0 are equal in Python."""

    def exact(records):
        return [record | {"props": repr(sorted(record["props"].items()))} for record in records]

    return sorted(exact(vertices), key=lambda vertex: vertex["id"]), exact(edges), dict(kinds)


def property_contents(graph):
    """Of a snapshot: its vertices, its edges from the oldest, and the kind of each arc of its skeleton."""
    kinds, rows = {}, graph.adjacency
    for slot in graph.slots():
        for other, code in zip(rows.row(slot), graph.edge_types[rows.start[slot] :]):
            kinds[graph.names[slot], graph.names[other]] = {
                (direction, graph.type_name(kind)) for direction, kind in graph.arc_kinds[code]
            }
    return _contents(vertex_records(graph), edge_records(graph), kinds)
