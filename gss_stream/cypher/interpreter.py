"""Running the instructions of one level on the candidate that it has just bound."""

from typing import Any

import numpy as np

from gss_stream.arrays import Budget
from gss_stream.budget import SPENT
from gss_stream.compiled import inlined_step, int64, uint64
from gss_stream.cypher.cell_operators import Cell, calculate, compare, connect, find_text, is_in, set_truth
from gss_stream.cypher.program import (
    ABS,
    AS_ID,
    AT_LEAST,
    CONTAINS,
    EDGE_CELL,
    EDGE_TEXT,
    FAILS,
    HAS_TYPE,
    HOLDS,
    ID_TEXT,
    IN_DOUBT,
    IS_IN,
    IS_NULL,
    JOINED,
    MAY_BE_JOINED,
    NOT,
    OWN_TEXT,
    PROPERTY,
    REMEMBER,
    TIME,
    UNDECIDED,
    VERTEX_ID,
    VERTEX_TEXT,
    Memory,
    Program,
    Tables,
)
from gss_stream.graph.adjacency import NO_TYPE, find_arc
from gss_stream.graph.multigraph import BOOLEAN, FLOAT, INTEGER, KIND_MASK, LENGTH_MASK, NULL, TEXT, PropertyTable
from gss_stream.graph.properties import find_entry

_NEIGHBOURS_PER_PROBE = 8  # Marking so many costs about as much as one binary search.


@inlined_step
def verdict_of(graph: Tables, program: Program, memory: Memory, first: int, end: int, kept: int, budget: Budget) -> int:
    """FAILS, HOLDS or IN_DOUBT, after the instructions from `first` to before `end`. REMEMBER writes at `kept`."""
    cells, verdict = memory.cells, HOLDS
    pools = graph.edges.properties.text, graph.vertex_properties.text, program.texts.own, program.texts.ids
    for position in range(first, end):
        instruction = program.instructions[uint64(position)]
        op, result = int64(instruction.op), cells[uint64(instruction.result)]
        left, right = cells[uint64(instruction.left)], cells[uint64(instruction.right)]
        if op <= AT_LEAST:
            compare(op, pools, result, left, right)
        elif op >= JOINED:
            if op == REMEMBER:
                memory.verdicts[kept] = verdict
            else:
                _joined(graph, program, memory, instruction, result, left.bits, right.bits)
        elif op >= PROPERTY:
            _read(graph, program, instruction, result, left)
            budget[SPENT] += (result.bits & LENGTH_MASK) >> 2 if result.kind == TEXT else 0
        elif op <= ABS:
            calculate(op, result, left, right)
        elif op <= NOT:
            connect(op, result, left, right)
        elif op <= CONTAINS:
            find_text(op, pools, result, left, right)
        elif op == IS_IN:
            is_in(pools, result, left, cells[instruction.right : instruction.detail])
        else:
            _copy(op, result, left)
        if instruction.required:
            if result.kind == NULL or (result.kind == BOOLEAN and not result.bits):
                return FAILS
            verdict = verdict if result.kind == BOOLEAN else IN_DOUBT
    return verdict


@inlined_step
def _copy(op: int, result: Cell, value: Cell) -> None:
    """COPY, AS_ID and IS_NULL."""
    result.kind, result.pool, result.bits, result.real = value.kind, value.pool, value.bits, value.real
    if op == IS_NULL and value.kind != UNDECIDED:
        set_truth(result, value.kind == NULL)
    elif op == AS_ID and value.kind == INTEGER:
        result.kind = UNDECIDED


@inlined_step
def _read(graph: Tables, program: Program, instruction: Any, result: Cell, element: Cell) -> None:
    """Reads a property, the time, the id or the type of a vertex or an edge, which may be null."""
    op, number, is_edge = instruction.op, uint64(element.bits), element.kind == EDGE_CELL
    result.kind = NULL
    if element.kind == NULL:
        return
    if op == TIME:
        result.real = graph.edges.ts[number]
        result.kind = NULL if np.isnan(result.real) else FLOAT
    elif op == PROPERTY and is_edge:
        _read_property(graph.edges.properties, int64(number), int64(instruction.detail), EDGE_TEXT, result)
    elif op == PROPERTY:
        row = int64(graph.vertex_rows[number])
        _read_property(graph.vertex_properties, row, int64(instruction.detail), VERTEX_TEXT, result)
    elif op == VERTEX_ID:
        result.kind, result.pool, result.bits = TEXT, ID_TEXT, program.texts.id_places[number]
    else:
        code = graph.edges.type[number] if is_edge else graph.vertex_types[number]
        if op == HAS_TYPE:
            set_truth(result, program.tables[instruction.detail + code] != 0)
        elif code != NO_TYPE:
            result.kind, result.pool, result.bits = TEXT, OWN_TEXT, program.texts.type_names[code]


@inlined_step
def _read_property(table: PropertyTable, row: int, key: int, pool: int, result: Cell) -> None:
    """Leaves the result as it is, if the row has no such key."""
    entry = find_entry(table, row, key)
    if entry >= 0:
        bits = table.values[uint64(entry)]
        result.kind, result.pool, result.bits = table.tags[uint64(entry)] & KIND_MASK, pool, bits
        result.real = np.int64(bits).view(np.float64) if result.kind == FLOAT else np.float64(bits)


@inlined_step
def _joined(graph: Tables, program: Program, memory: Memory, instruction: Any, result: Cell, a: int, b: int) -> None:
    """Whether the skeleton has an arc from `a` to `b`, of a kind that will do. It knows no self-loops.

    `a` was bound first, so many candidates in a row ask about it. Once enough have, its neighbours are marked, and each
    further answer takes one look in place of a binary search.
    """
    if a == b:
        result.kind, result.bits = BOOLEAN if instruction.op == MAY_BE_JOINED else UNDECIDED, True
        return
    skeleton, probe, number = graph.skeleton, memory.probes[uint64(instruction.detail)], uint64(instruction.detail)
    if probe.marked != a:
        probe.anchor, probe.asked = a, probe.asked + 1 if probe.anchor == a else 1
        if _NEIGHBOURS_PER_PROBE * probe.asked < skeleton.degree[a]:
            arc = find_arc(skeleton, a, b)
            set_truth(result, arc >= 0 and program.tables[probe.table + graph.arc_kinds[arc]] != 0)
            return
        probe.marked = a
        for arc in range(skeleton.start[a], skeleton.start[a] + skeleton.degree[a]):
            memory.marks[number, uint64(skeleton.pool[uint64(arc)])] = (a + 1) << 32 | graph.arc_kinds[uint64(arc)]
    mark = memory.marks[number, uint64(b)]
    set_truth(result, (mark >> 32 == a + 1) & (program.tables[uint64(probe.table + (mark & 0xFFFFFFFF))] != 0))
