"""Matching by trying every assignment, and small seeded cases for it. A mapping is a tuple in the query's order."""

import random

import networkx as nx

MODES = {"plain": {}, "induced": {"induced": True}, "homomorphisms": {"homomorphisms": True}}


def brute_mappings(graph, query, induced=False, homomorphisms=False):
    def fits(wanted, found):
        return wanted.get("type") in (None, found.get("type"))

    def may_follow(row, vertex, image):
        if not fits(query.nodes[vertex], graph.nodes[image]) or (image in row and not homomorphisms):
            return False
        for other, its_image in zip(query, row):
            if other in query[vertex]:
                if its_image not in graph[image] or not fits(query[vertex][other], graph[image][its_image]):
                    return False
            elif induced and its_image in graph[image]:
                return False
        return True

    rows = [()]
    for vertex in query:
        rows = [(*row, image) for row in rows for image in graph if may_follow(row, vertex, image)]
    return rows


def symmetries_of(query):
    """As positions. No type is a type of its own here."""
    strict = nx.convert_node_labels_to_integers(query)
    for attributes in [*(strict.nodes[vertex] for vertex in strict), *(strict.edges[edge] for edge in strict.edges)]:
        attributes.setdefault("type", "none")
    return brute_mappings(strict, strict)


def occurrence_of(row, symmetries):
    return min(tuple(row[place] for place in symmetry) for symmetry in symmetries)


def with_types(graph, chance, vertex_share, edge_share, kinds="ab"):
    nx.set_node_attributes(graph, {v: chance.choice(kinds) for v in graph if chance.random() < vertex_share}, "type")
    nx.set_edge_attributes(
        graph, {e: chance.choice(kinds) for e in graph.edges if chance.random() < edge_share}, "type"
    )
    return graph


def random_pair(seed):
    """A graph and a query, each typed wholly, in part or not at all."""
    chance = random.Random(seed)
    graph = nx.gnp_random_graph(chance.randint(4, 8), chance.choice([0.3, 0.5, 0.8]), seed=seed)
    size = chance.randint(1, 5)
    query = nx.gnp_random_graph(size, chance.choice([0.2, 0.5, 0.9]), seed=seed + 1)
    if seed % 3 == 0:
        query = nx.random_labeled_tree(min(size + 1, 5), seed=seed)
    shares = chance.choice([0, 0, 0.4, 1]), chance.choice([0, 0, 0, 0.4])
    return with_types(graph, chance, 0.9, 0.9), with_types(query, chance, *shares)
