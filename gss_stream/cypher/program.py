"""A pattern in the form that the kernels read: levels that bind its variables, and instructions that test them.

A *cell* holds one value. The first cells are the pattern's variables, and the others are constants and results. A
condition is data for one compiled interpreter, so no query waits for a compiler.

This file holds only the layout, so that a change to the planner does not recompile the kernels.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.arrays import Bitsets, Flags, Indices, Keys, Records, Slots, SmallIndices, TypeCodes, record
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.multigraph import TEXT, EdgeTable, PropertyTable

# The kinds of a cell, after those of a property. UNDECIDED is a value that only the `Evaluator` can work out.
VERTEX_CELL, EDGE_CELL, UNDECIDED = range(TEXT + 1, TEXT + 4)
EDGE_TEXT, VERTEX_TEXT, OWN_TEXT, ID_TEXT = range(4)  # where the bytes of a text lie
NO_CELL = -1
CELL = record(
    kind=np.int32,
    pool=np.int32,  # of a text
    bits=np.int64,  # a truth value, an integer, a slot, a row, or a text's place as `PropertyTable.values` has it
    real=np.float64,  # any number
)

EQUAL, UNEQUAL, LESS, AT_MOST, GREATER, AT_LEAST = range(6)
ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER, POWER, ABS = range(6, 13)
AND, OR, XOR, NOT = range(13, 17)
STARTS_WITH, ENDS_WITH, CONTAINS = range(17, 20)
IS_NULL, IS_IN, AS_ID, COPY = range(20, 24)
PROPERTY, TIME, VERTEX_ID, TYPE_NAME, HAS_TYPE = range(24, 29)  # of the element in `left`
JOINED, MAY_BE_JOINED = 29, 30  # by an edge of some kind. The second is true of any vertex and itself
REMEMBER = 31  # that the level's edge has passed the tests so far, which read nothing else
INSTRUCTION = record(
    op=np.int32,
    required=np.int32,  # A candidate fails unless the result is true.
    result=np.int32,  # cells
    left=np.int32,
    right=np.int32,
    # A property's key; a place in `Program.tables`; a `PROBE`; or for IS_IN, the end of the constants from `right` on.
    detail=np.int32,
)
PROBE = record(
    table=np.int64,  # where `Program.tables` tells for each arc kind whether it will do
    anchor=np.int64,  # the vertex that was asked about last
    asked=np.int64,  # how often in a row
    marked=np.int64,  # the vertex whose neighbours the marks show
)

SEED, SCAN, LISTED, EXPAND, AT_EDGE = range(5)
LEVEL = record(
    # SEED takes the next row of seeds. SCAN takes any vertex, and LISTED one of `Program.slots`. EXPAND takes an edge
    # at `origin`. AT_EDGE takes the ends of an edge that is bound already.
    kind=np.int64,
    origin=np.int64,  # cells
    edge=np.int64,
    vertex=np.int64,  # the edge's other end
    binds_origin=np.int64,  # or else it must fit the vertex that is there
    binds_vertex=np.int64,
    direction=np.int64,  # as `origin` sees the edge
    optional=np.int64,
    follows=np.int64,  # the cell of an edge without which this level takes none, or NO_CELL
    first_slot=np.int64,
    end_slot=np.int64,
    first_bound=np.int64,
    end_bound=np.int64,
    first_rival=np.int64,
    end_rival=np.int64,
    first_own_test=np.int64,  # instructions that read only its edge, so that the verdict on a row can be kept
    first_test=np.int64,
    end_test=np.int64,
    verdicts=np.int64,  # where the kept verdicts on its rows begin
)
TIME_BOUND = record(
    edge=np.int64,  # the cell whose time `offset` is added to, or NO_CELL
    offset=np.float64,
    is_upper=np.int64,
    is_strict=np.int64,
    slack=np.float64,  # relative to that time, for a bound that rounding could have made too tight
)
RIVAL = record(edge=np.int64, level=np.int64)  # an earlier edge of the same MATCH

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


class Texts(NamedTuple):
    """Texts that the graph keeps only as Python objects. Each array is empty unless the query needs it."""

    own: Flags  # constants and the names of types
    type_names: Keys  # the place of each in `own`
    ids: Flags
    id_places: Keys  # per slot


class Program(NamedTuple):
    levels: Records  # LEVEL
    reads: Bitsets  # per level: the earlier levels on which its candidates and its tests depend
    instructions: Records  # INSTRUCTION
    bounds: Records  # TIME_BOUND
    rivals: Records  # RIVAL
    slots: Slots
    tables: Flags  # yes or no for each type, or for each arc kind
    texts: Texts


class Memory(NamedTuple):
    """What instructions write to."""

    cells: Records  # CELL
    probes: Records  # PROBE
    marks: Indices  # per probe and slot: 1 + the vertex that it is a neighbour of, << 32 | the kind of that arc
    verdicts: Flags
