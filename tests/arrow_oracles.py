"""Patterns with arrows by trying every assignment, and small seeded property graphs and queries for that."""

import random
from itertools import combinations, permutations
from typing import NamedTuple

from gss_stream import Index


class Drawn(NamedTuple):
    """A graph or a query. An edge is (u, v, type, directed)."""

    types: dict
    edges: list

    @property
    def text(self):
        vertices = [name + (f":{kind}" if kind else "") for name, kind in self.types.items()]
        edges = [f"{u}-{f'[{kind}]-' if kind else ''}{'>' * directed}{v}" for u, v, kind, directed in self.edges]
        return ",".join(vertices + edges) + "," * (len(vertices) == 1)

    def events(self):
        vertices = [{"op": "add_vertex", "u": name, "type": kind} for name, kind in self.types.items()]
        return vertices + [{"op": "add_edge", "u": u, "v": v, "type": kind} for u, v, kind, _ in self.edges]

    def indexed(self, **settings):
        index = Index.build([], **{"model": "property", "labels": False} | settings)
        index.apply(self.events())
        return index


def arcs_of(graph):
    """Each edge but the self-loops, once with its type and once with None."""
    return {(u, v, each) for u, v, kind, _ in graph.edges if u != v for each in (kind, None)}


def holds(arcs, u, v, kind, directed):
    return (u, v, kind) in arcs or (not directed and (v, u, kind) in arcs)


def brute_mappings(graph, query, induced=False, homomorphisms=False):
    arcs = arcs_of(graph)
    allowed = {(u, v) for u, v, _, _ in query.edges} | {(v, u) for u, v, _, directed in query.edges if not directed}

    def is_sound(at):
        if any(u in at and v in at and not holds(arcs, at[u], at[v], *rest) for u, v, *rest in query.edges):
            return False
        return not induced or all((u, v) in allowed or (at[u], at[v], None) not in arcs for u in at for v in at)

    rows = [()]
    for kind in query.types.values():
        images = [image for image, found in graph.types.items() if kind in (None, found)]
        rows = [(*row, image) for row in rows for image in images if homomorphisms or image not in row]
        rows = [row for row in rows if is_sound(dict(zip(query.types, row)))]
    return rows


def demands_of(query):
    """The types that are asked of each ordered pair with an arrow, and of each pair without one."""
    demands = {}
    for u, v, kind, directed in query.edges:
        demands.setdefault((u, v) if directed else frozenset((u, v)), set()).update([kind] if kind else [])
    return demands


def symmetries_of(query):
    """As positions."""
    names, demands = list(query.types), demands_of(query)

    def is_symmetry(to):
        moved = {type(pair)(map(to.get, pair)): kinds for pair, kinds in demands.items()}
        return moved == demands and all(query.types[name] == query.types[to[name]] for name in names)

    return [list(map(names.index, row)) for row in permutations(names) if is_symmetry(dict(zip(names, row)))]


def brute_score(graph, query, mapping):
    """The kept, missing and extra edges. One without direction is a frozenset."""
    arcs, kept, missing = arcs_of(graph), set(), set()
    for pair, kinds in demands_of(query).items():
        ends = [mapping.get(vertex) for vertex in pair]
        found = all(holds(arcs, *ends, kind, isinstance(pair, tuple)) for kind in kinds or [None])
        (kept if found else missing).add(pair)
    form = tuple if any(edge[3] for edge in query.edges) else frozenset
    unasked = (pair for pair in permutations(mapping, 2) if pair not in kept and frozenset(pair) not in kept)
    return kept, missing, {form((mapping[u], mapping[v])) for u, v in unasked if (mapping[u], mapping[v], None) in arcs}


def random_graph(chance, size, edge_count):
    """With self-loops and parallel edges."""
    names = list(map(str, range(size)))
    edges = [(*chance.choices(names, k=2), chance.choice(["S", "S", "T", None]), True) for _ in range(edge_count)]
    return Drawn({name: chance.choice(["A", "A", "B", None]) for name in names}, edges)


def random_query(chance, most_vertices=5):
    """Arrows, types and vertex types each occur wholly, in part or not at all."""
    names = list("abcdefgh"[: chance.randint(2, most_vertices)])
    arrows, typed, density = chance.choice([1, 1, 0.6, 0]), chance.choice([0, 0, 0.3, 1]), chance.choice([0.3, 0.6])
    pairs = [pair for pair in combinations(names, 2) if chance.random() < density]
    if chance.random() < 0.4:
        pairs = [(chance.choice(names[: min(place, 2)]), names[place]) for place in range(1, len(names))]  # with twins
    pairs += chance.sample(pairs, min(len(pairs), chance.choice([0, 0, 1, 2])))
    edges = [
        (*chance.sample(pair, 2), chance.choice("SST") if chance.random() < typed else None, chance.random() < arrows)
        for pair in pairs
    ]
    vertex_share = chance.choice([0, 0, 0.4])
    return Drawn({name: chance.choice("AB") if chance.random() < vertex_share else None for name in names}, edges)


def random_case(seed):
    chance = random.Random(seed)
    size = chance.randint(4, 8)
    return random_graph(chance, size, size * chance.choice([1, 2, 3, 6])), random_query(chance)
