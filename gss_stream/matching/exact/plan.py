"""The plan: a query in the form that every solver's kernels read. `planner` makes it.

This file holds only the layout, so that a change to the planner does not recompile the solvers.
"""

from typing import NamedTuple, Self

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, Adjacency
from gss_stream.kernels.arrays import Assignment, Records, TypeCodes, Vertices, record
from gss_stream.kernels.compiled import inlined_kernel, read_only

INJECTIVE, INDUCED, HOMOMORPHIC = range(3)  # the modes: what counts as a match
NO_VERTEX = -1  # in place of a query vertex
UNMATCHED = -1  # in place of a query vertex's slot

QUERY_VERTEX = record(
    type=np.int32,
    edges=np.int32,  # at it, as a search counts them: a pair with both arrows has two
    least_degree=np.int32,  # that its slot must have
    pinned=np.int32,  # the slot that it must take, or UNMATCHED
    core_degree=np.int32,  # its neighbours in the 2-core, which is what remains when all trees are cut off
    leader=np.int32,  # the lowest of its twins and itself
    after=np.int32,  # the twin before it, which is matched first, or NO_VERTEX
    needed=np.int32,  # it and its later twins, for all of which its domain must have room
    in_tail=np.int32,  # it is matched last, or only counted. No two such vertices are adjacent
    start_rank=np.int32,  # of the vertices with no matched neighbour, the highest goes next
    may_be_root=np.int32,  # the search may begin with it
    first_order=np.int32,  # its stretch of `Plan.orders`
    end_order=np.int32,
)
# How a pair of a property graph meets the query's demand on it. Each field has a bit for OUT, for IN and for EITHER.
TALLY = record(kept=np.uint8, missing=np.uint8, extra=np.uint8)
NO_TALLIES = read_only(np.zeros((0, 0), TALLY))


class Plan(NamedTuple):
    graph: Adjacency  # of the query
    arc_types: TypeCodes  # parallel to the pool: type codes or, if there are tallies, codes of demands
    tallies: Records  # TALLY, by demand and arc kind; see `demands`. Empty unless the query asks about arc kinds
    vertices: Records  # QUERY_VERTEX
    orders: Vertices  # to break symmetry: w if the vertex's slot must be above that of w, and ~w if below
    mode: int
    typed_edges: bool  # some edge has a type or an arrow
    twins_ordered: bool  # twins take rising slots

    @property
    def pinned(self) -> Assignment:
        return self.vertices["pinned"].copy()

    def copy(self) -> Self:
        """Copies the plan. Ray delivers every array read-only, and kernels would be compiled again for those."""
        graph = self.graph.read_only()
        arc_types, tallies = read_only(self.arc_types), read_only(self.tallies)
        vertices = self.vertices.copy()
        orders = self.orders.copy()
        return self._replace(graph=graph, arc_types=arc_types, tallies=tallies, vertices=vertices, orders=orders)


@inlined_kernel
def arc_fits(plan: Plan, wanted: int, found: int) -> bool:
    """Says whether an arc of the graph will do for one of the query. Each is given by its code."""
    if wanted == NO_TYPE:
        return True
    if not len(plan.tallies):
        return found == wanted
    tally = plan.tallies[wanted, found]
    return (tally.missing == 0) & ((tally.extra == 0) | (plan.mode != INDUCED))
