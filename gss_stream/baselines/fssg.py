"""FSSG, as we read it (docs/mining.md): grow a pattern around all vertices of a signature class in step.

Each step joins the star of one more pattern vertex, for the members on which that star looks alike. Equal signatures
do not prove a symmetry, and a class's size is no support, so each pattern is then checked against the graph.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count

from gss_stream.kernels.arrays import Slots
from gss_stream.matching.mining.canonical import Edge, Shape, canonical, orbit_leaders
from gss_stream.matching.mining.complete import PATTERN_BYTES
from gss_stream.matching.mining.edge_kinds import EdgeKinds
from gss_stream.matching.mining.options import MineOptions
from gss_stream.matching.mining.roles import classes, signatures
from gss_stream.matching.mining.supervisor import Supervisor
from gss_stream.matching.mining.support import Supported, Supports

DEFAULT_EDGES = 12
_MEMBERS_PER_SUPPORT = 8  # how many members of a large class are followed
_NEW = 1 << 30  # in place of a pattern vertex


class SymmetryMiner:
    hit_size_limit = False

    def __init__(
        self, supports: Supports, _kinds: EdgeKinds, options: MineOptions, threshold: int, supervisor: Supervisor
    ) -> None:
        self.found: list[Supported] = []
        self.extended: set[Shape] = set()
        self._supports = supports
        self._graph = supports.graph
        self._supervisor = supervisor
        self._options, self._threshold = options, threshold
        self._max_edges = options.max_edges or max(DEFAULT_EDGES, options.min_edges)
        self._signature = signatures(self._graph)
        self._verdicts: dict[Shape, Supported | None] = {}

    def mine(self) -> None:
        try:
            self._supervisor.each(
                classes(self._graph, self._signature, self._threshold), self._grow, self._threshold, self._max_edges
            )
        finally:
            self.found = [
                each for each in self._verdicts.values() if each and len(each.shape.edges) >= self._options.min_edges
            ]

    def _grow(self, members: Slots) -> None:
        parent = None
        for shape in self._shapes(members[: _MEMBERS_PER_SUPPORT * self._threshold].tolist()):
            form = canonical(shape)
            if form.shape not in self._verdicts:
                self._supervisor.charge(PATTERN_BYTES)
                leaders = orbit_leaders(len(form.place), form.symmetries)
                pattern = self._supports.decide(form.shape, leaders, None, self._threshold, self._supervisor.cancel)
                self._verdicts[form.shape] = pattern and pattern._replace(images=[])
                if pattern:
                    self._supervisor.found += 1
            self._supervisor.cancel.check()
            if not self._verdicts[form.shape]:
                return
            if parent:
                self.extended.add(parent)
            parent = form.shape

    def _shapes(self, members: list[int]) -> Iterator[Shape]:
        """Yields ever larger shapes.

        `places` has, for each member that is still followed, the slot of each pattern vertex.
        """
        places = [[member] for member in members]
        vertex = 0
        edges: set[Edge] = set()
        while vertex < len(places[0]):
            star, alike = self._commonest_star(places, vertex)
            new_vertices = count(len(places[0]))
            ends = [next(new_vertices) if other == _NEW else other for other, *_ in star]
            larger = edges | {(min(vertex, end), max(vertex, end), arc[1]) for end, arc in zip(ends, star)}
            if len(alike) >= self._threshold and len(edges) < len(larger) <= self._max_edges:
                places, edges = alike, larger
                yield Shape(tuple(self._graph.vertex_types[places[0]].tolist()), tuple(edges))
            vertex += 1

    def _commonest_star(
        self, places: list[list[int]], vertex: int
    ) -> tuple[tuple[tuple[int, ...], ...], list[list[int]]]:
        """Finds the star that most members have at a pattern vertex.

        Returns its arcs as (pattern vertex or new, edge type, type, degree), and those members' places, extended by it.
        """
        graph = self._graph
        groups = defaultdict(list)
        for slots in places:
            row = graph.row(slots[vertex])
            first = graph.adjacency.start[slots[vertex]]
            if len(row) <= self._max_edges:
                known = [slots.index(slot) if slot in slots else _NEW for slot in row.tolist()]
                types = graph.edge_types[first : first + len(row)], graph.vertex_types[row]
                columns = *types, graph.adjacency.degree[row], self._signature[row], row
                arcs = sorted(zip(known, *(column.tolist() for column in columns)))
                groups[tuple(arc[:4] for arc in arcs)].append(slots + [arc[-1] for arc in arcs if arc[0] == _NEW])
        return max(groups.items(), key=lambda group: len(group[1]), default=((), []))
