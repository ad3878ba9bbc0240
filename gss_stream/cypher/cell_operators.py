"""The operators of `values`, on cells.

Each handles the common cases. It gives UNDECIDED for an error, for a result that would need memory, and for numbers so
large that floats cannot tell them apart. The row then goes to the `Evaluator`, so the two cannot disagree on those.
"""

from typing import Any

import numpy as np

from gss_stream.arrays import Flags, Records
from gss_stream.compiled import inlined_step, step
from gss_stream.cypher.program import (
    ABS,
    ADD,
    AND,
    AT_LEAST,
    AT_MOST,
    CONTAINS,
    DIVIDE,
    EQUAL,
    GREATER,
    LESS,
    MULTIPLY,
    NOT,
    OR,
    POWER,
    STARTS_WITH,
    SUBTRACT,
    UNDECIDED,
    UNEQUAL,
    VERTEX_CELL,
)
from gss_stream.graph.multigraph import BOOLEAN, FLOAT, INTEGER, LENGTH_BITS, LENGTH_MASK, NULL, TEXT

Cell = Any  # one record of CELL
Pools = tuple[Flags, Flags, Flags, Flags]  # the bytes of texts, by a cell's `pool`
_DIFFERENT_KINDS, _TOO_CLOSE = 2, 3  # what `_order` gives besides -1, 0 and 1
_EXACT_FLOATS, _SAFE_INTEGERS = 2.0**53, 2.0**62
_LONGEST_SEARCH = 100_000  # pairs of bytes for CONTAINS. Python's own search is better beyond


@inlined_step
def set_truth(cell: Cell, value: bool) -> None:
    """Makes the cell true or false."""
    cell.kind, cell.bits = BOOLEAN, value


@inlined_step
def _is_number(cell: Cell) -> bool:
    """Whether it holds an integer or a float."""
    return cell.kind == INTEGER or cell.kind == FLOAT


@step
def _text_order(pools: Pools, left: Cell, right: Cell) -> int:
    """-1, 0 or 1. The order of UTF-8 bytes is that of the characters."""
    one, other = pools[left.pool], pools[right.pool]
    at, other_at = left.bits >> LENGTH_BITS, right.bits >> LENGTH_BITS
    length, other_length = left.bits & LENGTH_MASK, right.bits & LENGTH_MASK
    for byte in range(min(length, other_length)):
        if one[at + byte] != other[other_at + byte]:
            return -1 if one[at + byte] < other[other_at + byte] else 1
    return (length > other_length) - (length < other_length)


@inlined_step
def _order(pools: Pools, left: Cell, right: Cell) -> int:
    """Of two cells that are neither null nor undecided: -1, 0 or 1, or why there is no order."""
    if left.kind == right.kind and left.kind != FLOAT:
        return (
            _text_order(pools, left, right)
            if left.kind == TEXT
            else (left.bits > right.bits) - (left.bits < right.bits)
        )
    if not (_is_number(left) and _is_number(right)):
        return _DIFFERENT_KINDS
    if left.real != right.real:
        return -1 if left.real < right.real else 1 if left.real > right.real else _TOO_CLOSE  # or one is NaN
    return 0 if left.kind == right.kind or abs(left.real) < _EXACT_FLOATS else _TOO_CLOSE


@inlined_step
def _passes_on(result: Cell, left: Cell, right: Cell) -> bool:
    """If an operand is undecided or null, makes the result so too and says so."""
    result.kind = UNDECIDED if left.kind == UNDECIDED or right.kind == UNDECIDED else NULL
    return result.kind == UNDECIDED or left.kind == NULL or right.kind == NULL


@inlined_step
def compare(op: int, pools: Pools, result: Cell, left: Cell, right: Cell) -> None:
    """=, <>, <, <=, > and >=. Values of different kinds are unequal, and have no order."""
    if _passes_on(result, left, right):
        return
    order = _order(pools, left, right)
    if order == _TOO_CLOSE:
        result.kind = UNDECIDED
    elif op <= UNEQUAL:
        set_truth(result, (order == 0) == (op == EQUAL))
    elif order != _DIFFERENT_KINDS and left.kind < VERTEX_CELL:
        is_below = order < 0 and (op == LESS or op == AT_MOST)
        is_above = order > 0 and (op == GREATER or op == AT_LEAST)
        set_truth(result, is_below or is_above or (order == 0 and (op == AT_MOST or op == AT_LEAST)))


@step
def is_in(pools: Pools, result: Cell, value: Cell, members: Records) -> None:
    """By binary search. The members, of which there is at least one, are sorted by kind and then by value."""
    if _passes_on(result, value, value):
        return
    low, high = 0, len(members)
    while low < high:
        middle = (low + high) >> 1
        order = _order(pools, value, members[middle])
        if order == _DIFFERENT_KINDS:
            order = -1 if value.kind < members[middle].kind else 1
        if order == 0 or order == _TOO_CLOSE:
            result.kind, result.bits = BOOLEAN if order == 0 else UNDECIDED, True
            return
        low, high = (low, middle) if order < 0 else (middle + 1, high)
    if members[0].kind != NULL:
        set_truth(result, False)


@inlined_step
def calculate(op: int, result: Cell, left: Cell, right: Cell) -> None:
    """+, -, *, /, %, ^ and abs."""
    if _passes_on(result, left, right):
        return
    if not (_is_number(left) and _is_number(right)):
        result.kind = UNDECIDED
        return
    x, y = left.real, right.real
    result.kind = FLOAT
    result.real = x + y if op == ADD else x - y if op == SUBTRACT else x * y if op == MULTIPLY else _rarer(op, x, y)
    if left.kind == INTEGER and right.kind == INTEGER and op != POWER:
        # The float shows an overflow, and a division by zero.
        is_safe = abs(result.real) < _SAFE_INTEGERS and abs(x) < _SAFE_INTEGERS and abs(y) < _SAFE_INTEGERS
        result.kind, result.bits = (INTEGER, _of_integers(op, left.bits, right.bits)) if is_safe else (UNDECIDED, 0)
        result.real = result.bits


@step
def _rarer(op: int, x: float, y: float) -> float:
    """/, %, ^ and abs, of floats."""
    return x / y if op == DIVIDE else abs(x) if op == ABS else np.power(x, y) if op == POWER else np.fmod(x, y)


@step
def _of_integers(op: int, x: int, y: int) -> int:
    """The caller has seen that the result exists. Division rounds toward zero."""
    if op <= MULTIPLY or op == ABS:
        return x + y if op == ADD else x - y if op == SUBTRACT else x * y if op == MULTIPLY else abs(x)
    quotient = abs(x) // abs(y) * (-1 if (x < 0) != (y < 0) else 1)
    return quotient if op == DIVIDE else x - y * quotient


@inlined_step
def connect(op: int, result: Cell, left: Cell, right: Cell) -> None:
    """AND, OR, XOR and NOT, in three-valued logic."""
    decisive = op == OR
    if (op == AND or decisive) and (
        (left.kind == BOOLEAN and left.bits == decisive) or (right.kind == BOOLEAN and right.bits == decisive)
    ):
        set_truth(result, decisive)
    elif left.kind > BOOLEAN or right.kind > BOOLEAN:
        result.kind = UNDECIDED
    elif not _passes_on(result, left, right):
        set_truth(result, not left.bits if op == NOT else not decisive if op <= OR else left.bits != right.bits)


@step
def find_text(op: int, pools: Pools, result: Cell, whole: Cell, part: Cell) -> None:
    """STARTS WITH, ENDS WITH and CONTAINS."""
    if _passes_on(result, whole, part) or whole.kind != TEXT or part.kind != TEXT:
        return
    haystack, needle = pools[whole.pool], pools[part.pool]
    at, needle_at, length = whole.bits >> LENGTH_BITS, part.bits >> LENGTH_BITS, part.bits & LENGTH_MASK
    spare = (whole.bits & LENGTH_MASK) - length
    if op == CONTAINS and spare * length > _LONGEST_SEARCH:
        result.kind = UNDECIDED
        return
    set_truth(result, False)
    first = 0 if op == STARTS_WITH or op == CONTAINS else max(spare, 0)
    for start in range(first, (min(spare, 0) if op == STARTS_WITH else spare) + 1):
        same = 0
        while same < length and haystack[at + start + same] == needle[needle_at + same]:
            same += 1
        if same == length:
            set_truth(result, True)
            return
