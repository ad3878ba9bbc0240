"""Running a level's instructions on its selected rows, one instruction at a time for all of them.

So the choice of what to do is made once for a vector, and each loop is short enough for the processor to overlap its
rows. A required instruction shortens the selection, and later ones see only the rows that are left.
"""

from typing import Any

import numpy as np

from gss_stream.cypher.plan.program import (
    ABS,
    ANY_VERTEX,
    AS_OF,
    AT_LEAST,
    CONTAINS,
    DIFFERS,
    EDGE_CELL,
    EDGE_TEXT,
    FETCH,
    HAS_TYPE,
    ID_TEXT,
    IS_IN,
    JOINED,
    MAY_BE_JOINED,
    NO_EDGE,
    NOT,
    OWN_TEXT,
    PROPERTY,
    TIME,
    UNDECIDED,
    VERTEX_CELL,
    VERTEX_ID,
    VERTEX_TEXT,
    XOR,
    Memory,
    Program,
    Tables,
)
from gss_stream.cypher.run.branchless import choose
from gss_stream.cypher.run.cell_operators import (
    Cell,
    calculate,
    compare,
    compare_numbers,
    connect,
    convert,
    find_text,
    is_in,
    negate,
    truth,
)
from gss_stream.graph.adjacency import NO_TYPE, find_arc
from gss_stream.graph.lifetimes import NO_VERSION, version_at
from gss_stream.graph.multigraph import BOOLEAN, FLOAT, KIND_MASK, NO_ROW, NULL, TEXT
from gss_stream.graph.properties import find_entry
from gss_stream.kernels.arrays import Budget, Flags, Keys, SmallIndices
from gss_stream.kernels.budget import SPENT, is_cancelled
from gss_stream.kernels.compiled import inline, inlined_kernel, int64, lean_kernel, uint32, uint64

Register = tuple[Flags, Keys]
_NEIGHBOURS_PER_PROBE = 12  # Marking so many costs about as much as one binary search.


@lean_kernel
def run_tests(
    graph: Tables, program: Program, memory: Memory, level: int, first: int, end: int, budget: Budget
) -> None:
    """Runs the instructions from `first` to before `end`. A cancelled search is left with no rows."""
    cursor = memory.cursors[level]
    for position in range(first, end):
        instruction, rows = program.instructions[position], memory.selected[level, : cursor.size]
        if not cursor.size or is_cancelled(budget):
            cursor.size = 0
            return
        budget[SPENT] += cursor.size
        if instruction.op == AS_OF:
            _read_version(graph, memory, instruction, rows)
        elif instruction.op >= PROPERTY:
            _read(graph, program, memory, instruction, rows)
        elif instruction.op >= JOINED:
            _probe(graph, program, memory, instruction, rows)
        elif instruction.op == FETCH:
            _fetch(memory, instruction, level, rows)
        else:
            _operate(graph, program, memory, instruction, rows)
        if instruction.required:
            _keep_true(_register(memory, instruction.result), rows, memory.doubts[level], cursor)


@inline
def _register(memory: Memory, number: int) -> Register:
    """The kinds and the bits of a register, by row."""
    return memory.kinds[number], memory.bits[number]


@inlined_kernel
def _get(register: Register, row: int) -> Cell:
    """The cell of one row."""
    return int64(register[0][uint32(row)]), register[1][uint32(row)]


@inlined_kernel
def _set(register: Register, row: int, cell: Cell) -> None:
    """Writes the cell of one row."""
    register[0][uint32(row)], register[1][uint32(row)] = cell


@lean_kernel
def _keep_true(result: Register, rows: SmallIndices, doubts: Flags, cursor: Any) -> None:
    """Drops the rows whose result is false or null. One whose result is no truth value stays, in doubt."""
    size = uint64(0)
    for row in rows:
        kind, bits = _get(result, row)
        rows[size] = row
        size += uint64(bits if kind == BOOLEAN else kind != NULL)
        if kind > BOOLEAN:
            doubts[row] = cursor.has_doubts = True
    cursor.size = size


@lean_kernel
def _operate(graph: Tables, program: Program, memory: Memory, instruction: Any, rows: SmallIndices) -> None:
    """The instructions that read only registers."""
    op, result = instruction.op, _register(memory, instruction.result)
    left, right = _register(memory, instruction.left), _register(memory, instruction.right)
    pools = graph.edges.properties.text, graph.vertex_properties.text, program.texts.own, program.texts.ids
    if op <= AT_LEAST:
        for row in rows[_compare_numbers(op, left, right, result, rows) :]:
            _set(result, row, compare(op, pools, _get(left, row), _get(right, row)))
    elif op <= ABS:
        for row in rows:
            _set(result, row, calculate(op, _get(left, row), _get(right, row)))
    elif op <= XOR:
        for row in rows:
            _set(result, row, connect(op, _get(left, row), _get(right, row)))
    elif op == NOT:
        for row in rows:
            _set(result, row, negate(_get(left, row)))
    elif op <= CONTAINS:
        for row in rows:
            _set(result, row, find_text(op, pools, _get(left, row), _get(right, row)))
    elif op == IS_IN:
        members = program.members[instruction.detail : instruction.extra]
        for row in rows:
            _set(result, row, is_in(pools, _get(left, row), members))
    elif op == DIFFERS:
        for row in rows:
            element = _get(left, row)[1]
            _set(result, row, truth((element != _get(right, row)[1]) | (element == NO_EDGE)))
    else:
        for row in rows:
            _set(result, row, convert(op, _get(left, row)))


@lean_kernel
def _compare_numbers(op: int, left: Register, right: Register, result: Register, rows: SmallIndices) -> int:
    """The usual comparison, in a shorter loop. Returns how many rows it has done before one that needs `compare`."""
    for place in range(len(rows)):
        row = rows[place]
        outcome, holds = compare_numbers(op, _get(left, row), _get(right, row))
        if not holds:
            return place
        _set(result, row, outcome)
    return len(rows)


@lean_kernel
def _fetch(memory: Memory, instruction: Any, level: int, rows: SmallIndices) -> None:
    """Copies the cell of each row's ancestor at an earlier level."""
    result, source = _register(memory, instruction.result), _register(memory, instruction.left)
    nearer = rows
    for above in range(level, instruction.detail + 1, -1):
        find_parents(memory, above, nearer)
        nearer = memory.ancestors[: len(rows)]
    parents = memory.parents[instruction.detail + 1]
    for place in range(len(rows)):
        _set(result, rows[place], _get(source, parents[uint32(nearer[place])]))


@inlined_kernel
def find_parents(memory: Memory, level: int, rows: SmallIndices) -> None:
    """Writes those of some rows of a level to `memory.ancestors`, which `rows` may be too."""
    parents, found = memory.parents[level], memory.ancestors
    for place in range(len(rows)):
        found[place] = parents[uint32(rows[place])]


@lean_kernel
def _read_version(graph: Tables, memory: Memory, instruction: Any, rows: SmallIndices) -> None:
    """The version that each row's vertex or edge has at its moment."""
    result = _register(memory, instruction.result)
    elements = memory.bits[instruction.left]
    lifetimes = graph.lifetimes.vertices if instruction.extra else graph.lifetimes.edges
    kind = VERTEX_CELL if instruction.extra else EDGE_CELL
    moments = memory.bits[instruction.right]
    for row in rows:
        version = version_at(lifetimes, elements[uint32(row)], moments[uint32(row)])
        _set(result, row, (choose(version == NO_VERSION, NULL, kind), version))


@lean_kernel
def _read(graph: Tables, program: Program, memory: Memory, instruction: Any, rows: SmallIndices) -> None:
    """Reads a property, the time, the id or the type of vertices or edges, which may be null."""
    op = instruction.op
    result = _register(memory, instruction.result)
    elements = memory.bits[instruction.left]
    are_edges = not instruction.extra
    if op == TIME:
        for row in rows:
            edge = elements[uint32(row)]
            time = np.nan if edge == NO_EDGE else graph.edges.ts[uint64(edge)]
            _set(result, row, (NULL if np.isnan(time) else FLOAT, np.float64(time).view(np.int64)))
    elif op == PROPERTY:
        _read_property(graph, result, elements, are_edges, instruction.detail, rows)
    elif op == VERTEX_ID:
        for row in rows:
            _set(result, row, (TEXT, ID_TEXT | program.texts.id_places[elements[row]]))
    else:
        types = graph.edges.type if are_edges else graph.vertex_types
        for row in rows:
            element = elements[uint32(row)]
            code = NO_TYPE if element == NO_EDGE else types[uint64(element)]
            if op == HAS_TYPE:
                _set(result, row, (NULL if element == NO_EDGE else BOOLEAN, program.tables[instruction.detail + code]))
            else:
                _set(result, row, (NULL if code == NO_TYPE else TEXT, OWN_TEXT | program.texts.type_names[code]))


@inlined_kernel
def _read_property(
    graph: Tables, result: Register, elements: Keys, are_edges: bool, key: int, rows: SmallIndices
) -> None:
    """Reads a property of each element into `result`. An element without that key gives null."""
    table, pool = (graph.edges.properties, EDGE_TEXT) if are_edges else (graph.vertex_properties, VERTEX_TEXT)
    for row in rows:
        element = elements[uint32(row)]
        if are_edges:
            entry = find_entry(table, NO_ROW if element == NO_EDGE else element, key)
        else:
            entry = find_entry(
                table, NO_ROW if element == NO_VERSION else int64(graph.vertex_rows[uint64(element)]), key
            )
        kind = NULL if entry < 0 else table.tags[uint64(entry)] & KIND_MASK
        _set(result, row, (kind, 0 if entry < 0 else table.values[uint64(entry)] | (pool if kind == TEXT else 0)))


@lean_kernel
def _probe(graph: Tables, program: Program, memory: Memory, instruction: Any, rows: SmallIndices) -> None:
    """Whether the skeleton has an arc from the left vertex to the right one, of a kind that will do.

    The left one was bound first, so it stays the same for a run of rows. If the run is long for its degree, its
    neighbours are marked, and each answer takes one look in place of a binary search. The skeleton has no self-loops.
    """
    skeleton, will_do, marks = graph.skeleton, program.tables[instruction.detail :], memory.marks[instruction.extra]
    result = _register(memory, instruction.result)
    anchors, others = memory.bits[instruction.left], memory.bits[instruction.right]
    on_a_loop = BOOLEAN if instruction.op == MAY_BE_JOINED else UNDECIDED
    first = 0
    while first < len(rows):
        anchor, end = anchors[rows[first]], first + 1
        while end < len(rows) and anchors[uint32(rows[uint64(end)])] == anchor:
            end += 1
        # The last place of the marks tells whose they are.
        if marks[-1] != anchor + 1 and _NEIGHBOURS_PER_PROBE * (end - first) >= skeleton.degree[anchor]:
            marks[-1] = anchor + 1
            for arc in range(skeleton.start[anchor], skeleton.start[anchor] + skeleton.degree[anchor]):
                marks[uint32(skeleton.pool[uint64(arc)])] = (anchor + 1) * will_do[uint32(graph.arc_kinds[uint64(arc)])]
        is_marked = marks[-1] == anchor + 1
        loop = anchor if not len(program.loops) or program.loops[anchor] else ANY_VERTEX
        for row in rows[first:end]:
            other = others[uint32(row)]
            if is_marked:
                is_joined = marks[uint64(other)] == anchor + 1
            else:
                arc = find_arc(skeleton, anchor, other)
                is_joined = arc >= 0 and will_do[graph.arc_kinds[arc]] != 0
            _set(result, row, (choose(other == loop, on_a_loop, BOOLEAN), is_joined | (other == loop)))
        first = end
