"""Matches that lack edges, and choices of types, by trying every assignment. Graphs and queries are `Drawn`."""

from itertools import permutations

import networkx as nx

from tests.arrow_oracles import arcs_of, holds


def asked_edges(query):
    """Each once. An untyped edge beside a typed one of the same direction asks for nothing more."""
    edges = {(u, v, kind, True) if arrow else (*sorted((u, v)), kind, False) for u, v, kind, arrow in query.edges}
    typed = {(u, v, arrow) for u, v, kind, arrow in edges if kind}
    return [(u, v, kind, arrow) for u, v, kind, arrow in edges if kind or (u, v, arrow) not in typed]


def pieces(vertices, edges):
    graph = nx.empty_graph(vertices)
    graph.add_edges_from(edge[:2] for edge in edges)
    return nx.number_connected_components(graph)


def brute_matches(graph, query, most):
    """The sorted missing edges of each mapping, which is a tuple in the query's order."""
    arcs, edges, found = arcs_of(graph), asked_edges(query), {}
    whole = pieces(query.types, edges)
    for row in permutations(graph.types, len(query.types)):
        at = dict(zip(query.types, row))
        if any(kind and graph.types[at[vertex]] not in kind.split("|") for vertex, kind in query.types.items()):
            continue
        missing = [(u, v, *rest) for u, v, *rest in edges if not holds(arcs, at[u], at[v], *rest)]
        if len(missing) <= most and pieces(query.types, set(edges) - set(missing)) == whole:
            found[row] = sorted(edge[:2] for edge in missing)
    return found


def with_choices(query, chance):
    """Some vertices get a choice of types, which may name one that no graph has."""
    choices = ["A|B", "A|C", "B|C|D"]
    return query._replace(
        types={name: chance.choice(choices) if chance.random() < 0.4 else kind for name, kind in query.types.items()}
    )
