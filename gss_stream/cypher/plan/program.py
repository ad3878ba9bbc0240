"""A pattern in the form that the kernels read: levels that bind its variables, and instructions that test them.

Each level holds a *vector* of up to about a thousand partial bindings, its *rows*. A row has only what its level adds,
and points to its *parent* row in the level before. A *register* holds one value for each row of some level. The first
registers are the pattern's variables, and the others are constants and results. A condition is data that one kernel
works through, so no query waits for a compiler.

This file holds only the layout, so that a change to the planner does not recompile the kernels.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.lifetimes import GraphLifetimes
from gss_stream.graph.multigraph import TEXT, EdgeTable, PropertyTable
from gss_stream.kernels.arrays import Flags, Indices, Keys, Marks, Reals, Records, SmallIndices, TypeCodes, record

# A *cell* is a kind and 64 bits: a truth value, an integer, a float, a slot, a row of edges, or where a text lies.
# These kinds follow those of a property. UNDECIDED is a value that only the `Evaluator` can work out.
VERTEX_CELL, EDGE_CELL, UNDECIDED = range(TEXT + 1, TEXT + 4)
# A text's bits are those of `PropertyTable.values`, with the pool in which it lies above them.
POOL_SHIFT = 60
EDGE_TEXT, VERTEX_TEXT, OWN_TEXT, ID_TEXT = (pool << POOL_SHIFT for pool in range(4))
NO_REGISTER = -1
NO_EDGE = -1  # the bits of an optional edge that is null

# A comparison has a bit for each outcome that makes it true: less, equal and greater.
LESS, EQUAL, AT_MOST, GREATER, UNEQUAL, AT_LEAST = range(1, 7)
ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER, POWER, ABS = range(7, 14)
AND, OR, XOR, NOT = range(14, 18)
STARTS_WITH, ENDS_WITH, CONTAINS = range(18, 21)
IS_IN, IS_NULL, AS_ID, COPY = range(21, 25)
DIFFERS = 25  # Two vertices or two edges are not the same one. Unlike UNEQUAL, it is true of a null.
FETCH = 26  # copies a register of an earlier level, from each row's ancestor there
JOINED, MAY_BE_JOINED = 27, 28  # by an edge of some kind. The second is true if only a self-loop could tell
PROPERTY, TIME, VERTEX_ID, TYPE_NAME, HAS_TYPE = range(29, 34)  # of the element in `left`
AS_OF = 34  # the version of the element in `left` at the moment in `right`
INSTRUCTION = record(
    op=np.int64,
    required=np.int64,  # A row is dropped unless the result is true.
    result=np.int64,  # registers
    left=np.int64,
    right=np.int64,
    # A property's key, a place in `Program.tables`, the level to fetch from, or the first of `Program.members`.
    detail=np.int64,
    extra=np.int64,  # the end of those members, the row of `Memory.marks` that it may use, or 1 if it reads a vertex
)
CELL = record(kind=np.int64, bits=np.int64)

SEED, SCAN, LISTED, EXPAND, AT_EDGE = range(5)
LEVEL = record(
    # SEED takes the rows of seeds. SCAN takes every vertex, and LISTED some of `Program.listed`. EXPAND takes the
    # edges at a vertex. AT_EDGE takes the ends of an edge that is bound already.
    kind=np.int64,
    direction=np.int64,  # as the origin sees the edge
    optional=np.int64,
    # Registers that it reads, which belong to the level before.
    origin=np.int64,  # the vertex, or under AT_EDGE the edge
    target=np.int64,  # what the edge's other end must be, or NO_REGISTER
    follows=np.int64,  # an edge without which this level takes none, or NO_REGISTER
    # Registers that it writes.
    edge=np.int64,  # under AT_EDGE, the edge's first end
    vertex=np.int64,  # the edge's other end; or what the level takes, if that is no edge at a vertex
    first_listed=np.int64,
    end_listed=np.int64,
    first_bound=np.int64,
    end_bound=np.int64,
    first_own_test=np.int64,  # instructions that read only its edge, so that the verdict on an edge can be kept
    first_test=np.int64,
    end_test=np.int64,
    verdicts=np.int64,  # where its kept verdict on the edge in row 0 lies. The place before is for NO_EDGE
)
TIME_BOUND = record(  # on the level's time, less that in `base`
    base=np.int64,  # a register of the level before
    offset=np.float64,
    is_upper=np.int64,
    is_strict=np.int64,
    slack=np.float64,  # by which a search widens it, relative to its terms, since adding them rounds
    is_rechecked=np.int64,  # The edges that the slack lets in must be taken out again.
)

OUTGOING, INCOMING, STAYING, SEQUENCE = range(4)
ANY_VERTEX = -1
RANGE = record(  # some candidates that extend one parent row
    parent=np.int32,
    # They are places in the pool of OUTGOING or INCOMING edges; one optional link that is STAYING without an edge; or
    # a SEQUENCE of seeds, slots or listed elements. Under AT_EDGE they are places among all selected parent rows.
    source=np.int32,
    next=np.int64,
    end=np.int64,
    wanted=np.int32,  # the vertex that an edge's other end must be, or ANY_VERTEX
    unwanted=np.int32,  # the vertex that it must not be
)
SEARCH = record(time=np.float64, first=np.int64, size=np.int32, source=np.int32)  # a binary search in a range
CURSOR = record(
    next_range=np.int64,
    end_range=np.int64,
    size=np.int64,  # the rows that are selected
    has_doubts=np.int64,  # or else `Memory.doubts` is all zero for this level
)

FAILS, HOLDS, IN_DOUBT = 1, 2, 3  # verdicts. A kept verdict is 0 until it is known


class Tables(NamedTuple):
    """The graph."""

    edges: EdgeTable
    outgoing: Adjacency
    incoming: Adjacency
    vertex_types: TypeCodes
    vertex_rows: SmallIndices
    vertex_properties: PropertyTable
    skeleton: Adjacency
    arc_kinds: TypeCodes
    lifetimes: GraphLifetimes


class Texts(NamedTuple):
    """Texts that the graph keeps only as Python objects. Each array is empty unless the query needs it."""

    own: Flags  # constants and the names of types
    type_names: Keys  # the place of each in `own`
    ids: Flags
    id_places: Keys  # per slot


class Program(NamedTuple):
    levels: Records  # LEVEL
    variable_levels: Indices  # the level that binds each variable, and last that of the seed's number
    instructions: Records  # INSTRUCTION
    bounds: Records  # TIME_BOUND
    members: Records  # CELL, of the lists after IN
    listed: SmallIndices  # slots, or rows of edges
    loops: Flags  # per slot: whether it may have a self-loop. It is empty if that was not worth finding out
    tables: Flags  # yes or no for each type, or for each arc kind
    texts: Texts


class Memory(NamedTuple):
    """What a search writes to."""

    kinds: Flags  # per register and row
    bits: Keys
    reals: Reals  # the same memory as `bits`
    cursors: Records  # CURSOR, per level
    ranges: Records  # RANGE, per level
    parents: SmallIndices  # per level and row
    selected: SmallIndices  # per level: the rows that have passed its tests so far, in order
    doubts: Flags  # per level and row: whether one of its tests was undecided
    searches: Records  # SEARCH, per range of the level that is being started
    unfinished: SmallIndices  # scratch: some of those
    ancestors: SmallIndices  # scratch
    marks: Marks  # per test on the skeleton, and slot: 1 + a vertex that it is joined to
    verdicts: Flags
