"""Turning conditions into instructions, each at the first level that has bound all that it reads."""

import struct
from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gss_stream.cypher.parse.query_tree import GraphPattern, Link
from gss_stream.cypher.parse.syntax import Expression
from gss_stream.cypher.plan import program as ops
from gss_stream.cypher.plan.program import OWN_TEXT, UNDECIDED, VERTEX_CELL, Texts
from gss_stream.graph.arc_kinds import has_edge
from gss_stream.graph.multigraph import BOOLEAN, EDGE_ID, EITHER, FLOAT, IN, INTEGER, LENGTH_BITS, NULL, OUT, TEXT
from gss_stream.graph.packed_ids import PackedIds
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Flags
from gss_stream.kernels.compiled import read_only

_OPS = {
    **{"=": ops.EQUAL, "<>": ops.UNEQUAL, "<": ops.LESS, "<=": ops.AT_MOST, ">": ops.GREATER, ">=": ops.AT_LEAST},
    **{"+": ops.ADD, "-": ops.SUBTRACT, "*": ops.MULTIPLY, "/": ops.DIVIDE, "%": ops.REMAINDER, "^": ops.POWER},
    **{"and": ops.AND, "or": ops.OR, "xor": ops.XOR, "not": ops.NOT, "abs": ops.ABS, "is null": ops.IS_NULL},
    **{"starts with": ops.STARTS_WITH, "ends with": ops.ENDS_WITH, "contains": ops.CONTAINS, "as id": ops.AS_ID},
}
KERNEL_OPS = {*_OPS, "variable", "constant", "in", "property", "has type", "type"}  # that it can make instructions of
_KINDS = {type(None): NULL, bool: BOOLEAN, int: INTEGER, float: FLOAT, str: TEXT}
_CONSTANT = -1
_NO_KEY = 1 << 27  # the code of a key that the graph lacks
_id_texts: WeakKeyDictionary[Snapshot, PackedIds] = WeakKeyDictionary()
_NO_IDS = PackedIds.of([])


def named_by_id(test: Expression, vertices: Collection[str]) -> tuple[str, list] | None:
    """For `a.id = 'x'` or `a.id IN ['x', 'y']`: the variable, and the values."""
    for subject, other in (test.operands, test.operands[::-1])[: {"=": 2, "in": 1}.get(test.op, 0)]:
        is_id = (subject.op, subject.detail) == ("property", "id") and subject.operands[0].op == "variable"
        if is_id and subject.operands[0].detail in vertices and other.op == "constant":
            values = [other.value] if test.op == "=" else other.value
            return (str(subject.operands[0].detail), values) if type(values) is list else None
    return None


class Value(NamedTuple):
    register: int
    level: int  # whose rows it belongs to, or _CONSTANT


class Assembler:
    """`code[level]` lists rows of INSTRUCTION. `variables` gives each its register and the level that binds it."""

    def __init__(
        self,
        pattern: GraphPattern,
        variables: dict[str, Value],
        graph: Snapshot,
        key_codes: dict[str, int],
        levels: int,
        is_lasting: bool,
        has_true_skeleton: bool,
    ) -> None:
        """The code of a plan that `is_lasting` reads neither the skeleton nor a table of all ids."""
        self._is_lasting, self._has_true_skeleton = is_lasting, has_true_skeleton
        self._vertices, self._variables, self._graph, self._key_codes = pattern.vertices, variables, graph, key_codes
        self.code: list[list[list[int]]] = [[] for _ in range(levels)]
        # What each register holds at the start, in all of its rows.
        self.cells = [(VERTEX_CELL if name in pattern.vertices else ops.EDGE_CELL, 0) for name in variables]
        self.members: list[tuple[int, int]] = []
        self.probes = 0
        self._known: dict[Expression | tuple[Value, int], Value] = {}
        self._floor = 0  # no instruction goes to an earlier level
        self._tables, self._text = bytearray(), bytearray()
        self._type_names: list[int] = []
        self._needs_ids = False

    def require(self, condition: Expression) -> None:
        self._require(self.value(condition))

    def _require(self, value: Value) -> None:
        code = self.code[value.level]
        if not code or code[-1][2] != value.register:  # Another condition has worked it out, or it is a constant.
            code = self.code[self._emit(ops.COPY, value, value).level]
        code[-1][1] = True

    def require_of_edge(self, conditions: Sequence[Expression], level: int) -> int:
        """Emits the conditions that read only the level's edge, before any other. Counts their instructions."""
        known, self._known, self._floor = self._known, {}, level
        for condition in conditions:
            self.require(condition)
        self._known, self._floor = known, 0  # These instructions are often skipped, so no other may read their results.
        return len(self.code[level])

    def require_arc(self, link: Link) -> None:
        """A quick test on the skeleton, as soon as both ends of a link are bound."""
        is_joined = self._probe(ops.MAY_BE_JOINED, link)
        if link.optional:
            is_same = self._emit(ops.EQUAL, self._variables[link.tail], self._variables[link.head])
            is_joined = self._emit(ops.OR, is_joined, is_same)
        self._require(is_joined)

    def require_same(self, vertex: Value, other: Value) -> None:
        self._require(self._emit(ops.EQUAL, vertex, other))

    def require_different(self, edge: Value, other: Value, level: int) -> None:
        self._require(self._emit(ops.DIFFERS, self.at(edge, level), other))

    def register(self, kind: int, bits: int = 0, level: int = _CONSTANT) -> Value:
        self.cells.append((kind, bits))
        return Value(len(self.cells) - 1, level)

    def at(self, value: Value, level: int) -> Value:
        """The same value, for the rows of a later level."""
        if value.level in (level, _CONSTANT):
            return value
        if (value, level) not in self._known:
            result = self._known[value, level] = self.register(NULL, level=level)
            self.code[level].append([ops.FETCH, False, result.register, value.register, 0, value.level, 0])
        return self._known[value, level]

    def _emit(self, op: int, left: Value, right: Value, detail: int = 0, extra: int = 0) -> Value:
        level = max(left.level, right.level, self._floor)
        operands = self.at(left, level).register, self.at(right, level).register
        result = self.register(NULL, level=level)
        self.code[level].append([op, False, result.register, *operands, detail, extra])
        return result

    def value(self, expression: Expression) -> Value:
        if expression.op == "variable":
            return self._variables[str(expression.detail)]
        if expression.op == "constant":
            return self.register(*self._cell(expression.value))
        if (known := self._known.get(expression)) is None:
            known = self._known[expression] = self._computed(expression) or self.register(UNDECIDED)
        return known

    def _computed(self, expression: Expression) -> Value | None:
        """Emits the instructions of an expression. Returns None if only the `Evaluator` can work it out."""
        op, operands = expression.op, expression.operands
        if found := named_by_id(expression, self._vertices):
            return self._membership(self._variables[found[0]], sorted(map(self._vertex_named, found[1])))
        if op == "in":
            return self._in_constants(*operands)
        if op in ("property", "has type", "type"):
            return self._of_element(expression) if operands[0].op in ("variable", "as of") else None
        if op == "as of":
            return self._emit(ops.AS_OF, *map(self.value, operands), extra=self._is_vertex(expression))  # type: ignore[misc, arg-type]
        if op in ("and", "or") and len(operands) == 1:
            return self.value(operands[0])
        if op == "exists":
            return self._single_edge(expression.detail) if self._has_true_skeleton else None
        if op not in _OPS:
            return None
        values = list(map(self.value, operands))
        if op == "<>" and all(each.op == "variable" and each.detail in self._vertices for each in operands):
            return self._emit(ops.DIFFERS, values[0], values[1])
        return reduce(lambda left, right: self._emit(_OPS[op], left, right), values if values[1:] else values * 2)

    def _vertex_named(self, name: Any) -> tuple[int, int]:
        """The kind and bits of a cell, so that an id is compared as a slot."""
        slot = self._graph.slot_of(name) if type(name) is str else None
        return NULL if name is None else VERTEX_CELL, -1 if slot is None else slot

    def _cell(self, value: Any) -> tuple[int, int]:
        kind = _KINDS.get(type(value), UNDECIDED)
        if kind == FLOAT:
            return kind, struct.unpack("q", struct.pack("d", value))[0]
        if kind == TEXT:
            return kind, OWN_TEXT | self._place_of(value)
        if kind in (BOOLEAN, INTEGER):
            return kind, value
        return kind, 0

    def _place_of(self, text: str) -> int:
        start = len(self._text)
        self._text += text.encode()
        return start << LENGTH_BITS | len(self._text) - start

    def _in_constants(self, subject: Expression, listing: Expression) -> Value | None:
        members = listing.value
        if type(members) is not list or any(type(each) not in _KINDS or each != each for each in members):
            return None
        in_order = sorted(members, key=lambda each: (_KINDS[int if type(each) is float else type(each)], each))
        return self._membership(self.value(subject), list(map(self._cell, in_order)))

    def _membership(self, value: Value, members: list[tuple[int, int]]) -> Value:
        if not members:
            return self.register(BOOLEAN, False)
        self.members += members
        return self._emit(ops.IS_IN, value, value, len(self.members) - len(members), len(self.members))

    def _is_vertex(self, element: Expression) -> bool:
        return (element.operands[0] if element.op == "as of" else element).detail in self._vertices

    def _of_element(self, expression: Expression) -> Value | None:
        subject, key = expression.operands[0], expression.detail
        element, is_vertex = self.value(subject), self._is_vertex(subject)
        if expression.op == "has type":
            wanted = (each in key for each in (None, *self._graph.type_names))
            return self._emit(ops.HAS_TYPE, element, element, self._table(wanted), is_vertex)
        if expression.op == "type":
            self._type_names = self._type_names or [0, *map(self._place_of, list(self._graph.type_names))]
            return None if is_vertex else self._emit(ops.TYPE_NAME, element, element)
        if key == "id" and is_vertex and self._is_lasting:
            return None
        if key == ("id" if is_vertex else "ts"):
            self._needs_ids |= is_vertex
            return self._emit(ops.VERTEX_ID if is_vertex else ops.TIME, element, element)
        code = EDGE_ID if key == "id" else self._key_codes.get(str(key), _NO_KEY)
        return self._emit(ops.PROPERTY, element, element, code, is_vertex)

    def _table(self, answers: Iterable[bool]) -> int:
        start = len(self._tables)
        self._tables += bytes(answers)
        return start

    def _single_edge(self, pattern: GraphPattern) -> Value | None:
        """The skeleton answers a pattern such as (a)-[:T]->(b)."""
        link = pattern.links[0] if len(pattern.links) == 1 else None
        if not link or link.optional or set(pattern.given) != {link.tail, link.head}:
            return None
        return self._probe(ops.JOINED, link) if len(pattern.conditions) == bool(link.types) else None

    def _probe(self, op: int, link: Link) -> Value:
        first, second = self._variables[link.tail], self._variables[link.head]
        direction = EITHER
        if link.directed:
            direction = OUT if first.level <= second.level else IN
        codes: list[int | None] = [self._graph.type_codes.get(name, -1) for name in link.types] or [None]
        kinds = list(self._graph.arc_kinds or ())
        table = self._table(any(has_edge(kind, direction, code) for code in codes) for kind in kinds)
        self.probes += 1
        first, second = (first, second) if first.level <= second.level else (second, first)
        return self._emit(op, first, second, table, self.probes - 1)

    def tables(self) -> Flags:
        return np.frombuffer(bytes(self._tables), np.uint8)

    def texts(self) -> Texts:
        ids = _ids_of(self._graph) if self._needs_ids else _NO_IDS
        own = np.frombuffer(bytes(self._text), np.uint8)
        type_names = read_only(np.array(self._type_names, np.int64))
        return Texts(own, type_names, ids.text, ids.places)


def _ids_of(graph: Snapshot) -> PackedIds:
    if isinstance(graph.names, PackedIds):
        return graph.names
    if graph not in _id_texts:
        _id_texts[graph] = PackedIds.of(graph.names)
    return _id_texts[graph]
