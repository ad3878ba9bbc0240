"""Checking a similarity watch's notices against the plain meaning of the events."""

from tests.arrow_oracles import Drawn, brute_score


class PlaceChecker:
    """`graph_on(ids)` gives the part of the graph on some ids, as it is now."""

    def __init__(self, query, min_overlap, graph_on):
        self.query, self.min_overlap, self.graph_on, self.live = query, min_overlap, graph_on, []

    def score(self, mapping):
        graph = self.graph_on(set(mapping.values()))
        fits = {
            u: at for u, at in mapping.items() if at in graph.types and self.query.types[u] in (None, graph.types[at])
        }
        kept, missing, extra = brute_score(graph, self.query, fits)
        return len(kept) / (len(kept) + len(missing) + len(extra)), missing, extra, fits == mapping

    def check(self, notice):
        overlap, missing, extra, fits = self.score(notice.mapping)
        if notice.kind == "vanished":
            self.live.remove(notice.mapping)
            assert overlap < self.min_overlap
            return
        assert (notice.kind, fits) == ("appeared", True)
        assert len(set(notice.mapping.values())) == len(notice.mapping)
        assert notice.edge_overlap == overlap >= self.min_overlap
        for told, true in (notice.missing_edges, missing), (notice.extra_edges, extra):
            assert len(told) == len(true)
            assert all(pair in true or frozenset(pair) in true for pair in told)
        assert not self.has_told(notice.mapping.values())
        self.live.append(notice.mapping)

    def has_told(self, ids):
        ids = set(ids)
        return any(2 * len(ids.intersection(mapping.values())) > len(ids) for mapping in self.live)


def drawn(graph):
    """Of a NetworkX graph."""
    edges = [(str(u), str(v), kind, graph.is_directed()) for u, v, kind in graph.edges(data="type")]
    return Drawn({str(vertex): kind for vertex, kind in graph.nodes(data="type")}, edges)


def as_arcs(graph):
    """An undirected graph, as `brute_score` reads it."""
    found = drawn(graph)
    return found._replace(edges=found.edges + [(v, u, *rest) for u, v, *rest in found.edges if not graph.is_directed()])
