"""The canonical form of a small typed graph, and its symmetries.

Idea: refine vertex colours until they are stable; where a class remains, single out each member in turn, and keep the
least of the numberings that this ends in. Two equal numberings show a symmetry, which spares the branches that it
covers (McKay). Cost: one refinement for most patterns.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

Edge = tuple[int, int, int]  # the lower end, the higher, and a type code
Rows = list[list[tuple[int, int]]]  # per vertex: neighbour and edge type


class Shape(NamedTuple):
    types: tuple[int, ...]
    edges: tuple[Edge, ...]

    def rows(self) -> Rows:
        rows: Rows = [[] for _ in self.types]
        for u, v, kind in self.edges:
            rows[u].append((v, kind))
            rows[v].append((u, kind))
        return rows


class Canonical(NamedTuple):
    shape: Shape
    place: list[int]  # the new number of each vertex
    symmetries: list[list[int]]  # of `shape`; they generate all


def canonical(shape: Shape) -> Canonical:
    search = _Search(shape)
    search.explore(_ranks(shape.types), ())
    edges = min(search.leaves)
    place = search.leaves[edges][1]
    order = sorted(range(len(place)), key=place.__getitem__)
    symmetries = [[place[symmetry[old]] for old in order] for symmetry in search.symmetries]
    return Canonical(Shape(tuple(shape.types[old] for old in order), edges), place, symmetries)


def orbit_leaders(size: int, symmetries: Iterable[Sequence[int]]) -> list[int]:
    """Returns, for each vertex, the lowest to which the symmetries can send it."""
    leaders = list(range(size))
    for symmetry in symmetries:
        for vertex, image in enumerate(symmetry):
            if leaders[vertex] != leaders[image]:
                low, high = sorted((leaders[vertex], leaders[image]))
                leaders = [low if leader == high else leader for leader in leaders]
    return leaders


def moved(edge: Edge, place: Sequence[int]) -> Edge:
    u, v = place[edge[0]], place[edge[1]]
    return (u, v, edge[2]) if u < v else (v, u, edge[2])


def _ranks(keys: Sequence) -> list[int]:
    rank = {key: number for number, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]


class _Search:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._rows = shape.rows()
        # By the edges that a leaf gives: the path to it, and its numbering.
        self.leaves: dict[tuple[Edge, ...], tuple[tuple[int, ...], list[int]]] = {}
        self.symmetries: list[list[int]] = []

    def explore(self, colours: list[int], path: tuple[int, ...]) -> int:
        """Returns the depth at which to go on: less than this one if a symmetry has covered the branch."""
        colours = self._refined(colours)
        if max(colours) + 1 == len(colours):
            return self._reach_leaf(colours, path)
        target = min(colour for colour in colours if colours.count(colour) > 1)
        tried: list[int] = []
        for vertex in (vertex for vertex, colour in enumerate(colours) if colour == target):
            if not self._is_covered(vertex, tried, path):
                singled_out = _ranks([(colour, other != vertex) for other, colour in enumerate(colours)])
                if (depth := self.explore(singled_out, (*path, vertex))) < len(path):
                    return depth
                tried.append(vertex)
        return len(path)

    def _refined(self, colours: list[int]) -> list[int]:
        while (classes := max(colours) + 1) < len(colours):
            around = (sorted([kind << 8 | colours[other] for other, kind in row]) for row in self._rows)
            colours = _ranks([(colour, *seen) for colour, seen in zip(colours, around)])
            if max(colours) + 1 == classes:
                break
        return colours

    def _is_covered(self, vertex: int, tried: list[int], path: tuple[int, ...]) -> bool:
        if not tried:
            return False
        swap = list(range(len(self._rows)))
        swap[vertex], swap[tried[0]] = tried[0], vertex
        if {(swap[other], kind) for other, kind in self._rows[vertex]} == set(self._rows[tried[0]]):  # twins
            if swap not in self.symmetries:
                self.symmetries.append(swap)
            return True
        keeping_path = (symmetry for symmetry in self.symmetries if all(symmetry[fixed] == fixed for fixed in path))
        leaders = orbit_leaders(len(swap), keeping_path)
        return leaders[vertex] in {leaders[other] for other in tried}

    def _reach_leaf(self, place: list[int], path: tuple[int, ...]) -> int:
        edges = tuple(sorted([moved(edge, place) for edge in self._shape.edges]))
        earlier_path, earlier_place = self.leaves.setdefault(edges, (path, place))
        if earlier_path == path:
            return len(path)
        self.symmetries.append([earlier_place.index(number) for number in place])
        return next(depth for depth, (mine, theirs) in enumerate(zip(path, earlier_path)) if mine != theirs)
