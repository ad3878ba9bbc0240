"""The operators of `values`, on cells.

Each handles the common cases. It gives UNDECIDED for an error, for a result that would need memory, and for numbers so
large that floats cannot tell them apart. The row then goes to the `Evaluator`, so the two cannot disagree on those.
"""

from typing import Any

import numpy as np

from gss_stream.cypher.plan.program import (
    ABS,
    ADD,
    AND,
    AS_ID,
    CONTAINS,
    DIVIDE,
    EQUAL,
    IS_NULL,
    MULTIPLY,
    OR,
    POOL_SHIFT,
    POWER,
    STARTS_WITH,
    SUBTRACT,
    UNDECIDED,
    UNEQUAL,
    VERTEX_CELL,
)
from gss_stream.graph.multigraph import BOOLEAN, FLOAT, INTEGER, LENGTH_BITS, LENGTH_MASK, NULL, TEXT
from gss_stream.kernels.arrays import Flags, Records
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel

Cell = tuple[int, int]  # a kind and its bits
Pools = tuple[Flags, Flags, Flags, Flags]  # the bytes of texts
_DIFFERENT_KINDS, _TOO_CLOSE = 2, 3  # what `_order` gives besides -1, 0 and 1
_EXACT_FLOATS, _SAFE_INTEGERS = 2.0**53, 2.0**62
_LONGEST_SEARCH = 100_000  # pairs of bytes for CONTAINS. Python's own search is better beyond
_PLACE_MASK = (1 << POOL_SHIFT) - 1


@inlined_kernel
def truth(value: Any) -> Cell:
    """The cell for true or false."""
    return int64(BOOLEAN), int64(value)


@inlined_kernel
def _without_value(kind: int) -> Cell:
    """The cell for NULL or UNDECIDED."""
    return int64(kind), int64(0)


@inlined_kernel
def _lacks_value(left: Cell, right: Cell) -> bool:
    """Whether either is null or undecided."""
    return left[0] == NULL or right[0] == NULL or left[0] == UNDECIDED or right[0] == UNDECIDED


@inlined_kernel
def _passed_on(left: Cell, right: Cell) -> Cell:
    """Undecided if either is, and else null."""
    return _without_value(UNDECIDED if left[0] == UNDECIDED or right[0] == UNDECIDED else NULL)


@inlined_kernel
def _are_numbers(left: Cell, right: Cell) -> bool:
    """Whether each holds an integer or a float, whose kinds differ in the last bit."""
    return (left[0] | 1 == FLOAT) & (right[0] | 1 == FLOAT)


@inlined_kernel
def _real(number: Cell) -> float:
    """An integer or a float, as a float."""
    return np.int64(number[1]).view(np.float64) if number[0] == FLOAT else np.float64(number[1])


@inlined_kernel
def _place(bits: int) -> tuple[int, int]:
    """A text's offset in its pool, and its length."""
    return (bits & _PLACE_MASK) >> LENGTH_BITS, bits & LENGTH_MASK


@lean_kernel
def _text_order(pools: Pools, left: int, right: int) -> int:
    """-1, 0 or 1. The order of UTF-8 bytes is that of the characters."""
    one, other = pools[left >> POOL_SHIFT], pools[right >> POOL_SHIFT]
    (at, length), (other_at, other_length) = _place(left), _place(right)
    for byte in range(min(length, other_length)):
        if one[at + byte] != other[other_at + byte]:
            return -1 if one[at + byte] < other[other_at + byte] else 1
    return (length > other_length) - (length < other_length)


@inlined_kernel
def _order(pools: Pools, left: Cell, right: Cell) -> int:
    """Compares two cells that have values: -1, 0, 1, or why there is no order. The first three take no branch."""
    if left[0] == right[0] and left[0] != FLOAT:
        return _text_order(pools, left[1], right[1]) if left[0] == TEXT else (left[1] > right[1]) - (left[1] < right[1])
    if not _are_numbers(left, right):
        return _DIFFERENT_KINDS
    x, y = _real(left), _real(right)
    if not abs(x) + abs(y) < _EXACT_FLOATS and not (x < y or x > y or (x == y and left[0] == right[0])):
        return _TOO_CLOSE  # or one is NaN
    return (x > y) - (x < y)


@inlined_kernel
def compare(op: int, pools: Pools, left: Cell, right: Cell) -> Cell:
    """=, <>, <, <=, > and >=. Values of different kinds are unequal, and have no order."""
    if _lacks_value(left, right):
        return _passed_on(left, right)
    order, is_equality = _order(pools, left, right), op == EQUAL or op == UNEQUAL
    if order < _DIFFERENT_KINDS and (is_equality or left[0] < VERTEX_CELL):
        return truth(op >> (order + 1) & 1)
    if order == _TOO_CLOSE:
        return _without_value(UNDECIDED)
    return truth(op == UNEQUAL) if is_equality else _without_value(NULL)


@inlined_kernel
def compare_numbers(op: int, left: Cell, right: Cell) -> tuple[Cell, bool]:
    """`compare` without a branch, and whether that holds: both must be numbers that a float keeps exactly."""
    x, y = _real(left), _real(right)
    return truth(op >> (1 + (x > y) - (x < y)) & 1), _are_numbers(left, right) & (abs(x) + abs(y) < _EXACT_FLOATS)


@inlined_kernel
def is_in(pools: Pools, value: Cell, members: Records) -> Cell:
    """IN, by binary search. The members, of which there is at least one, are sorted by kind and then by value."""
    if _lacks_value(value, value):
        return value
    low, high = 0, len(members)
    while low < high:
        middle = (low + high) >> 1
        order = _order(pools, value, (members[middle].kind, members[middle].bits))
        if order == _DIFFERENT_KINDS:
            order = -1 if value[0] < members[middle].kind else 1
        if order == 0 or order == _TOO_CLOSE:
            return truth(True) if order == 0 else _without_value(UNDECIDED)
        low, high = (low, middle) if order < 0 else (middle + 1, high)
    return _without_value(NULL) if members[0].kind == NULL else truth(False)


@inlined_kernel
def calculate(op: int, left: Cell, right: Cell) -> Cell:
    """+, -, *, /, %, ^ and abs."""
    if not _are_numbers(left, right):
        return _passed_on(left, right) if _lacks_value(left, right) else _without_value(UNDECIDED)
    x, y = _real(left), _real(right)
    if op == ADD:
        result = x + y
    elif op == SUBTRACT:
        result = x - y
    elif op == MULTIPLY:
        result = x * y
    else:
        result = _rarer(op, x, y)
    if left[0] == FLOAT or right[0] == FLOAT or op == POWER:
        return int64(FLOAT), int64(np.float64(result).view(np.int64))
    # The float shows an overflow, and a division by zero.
    if abs(result) < _SAFE_INTEGERS and abs(x) < _SAFE_INTEGERS and abs(y) < _SAFE_INTEGERS:
        return int64(INTEGER), _of_integers(op, left[1], right[1])
    return _without_value(UNDECIDED)


@lean_kernel
def _rarer(op: int, x: float, y: float) -> float:
    """/, %, ^ and abs, of floats."""
    if op == DIVIDE:
        return x / y
    if op == ABS:
        return abs(x)
    if op == POWER:
        return np.power(x, y)
    return np.fmod(x, y)


@lean_kernel
def _of_integers(op: int, x: int, y: int) -> int:
    """The caller has seen that the result exists. Division rounds toward zero."""
    if op == ADD:
        return x + y
    if op == SUBTRACT:
        return x - y
    if op == MULTIPLY:
        return x * y
    if op == ABS:
        return abs(x)
    quotient = abs(x) // abs(y) * (-1 if (x < 0) != (y < 0) else 1)
    return quotient if op == DIVIDE else x - y * quotient


@inlined_kernel
def connect(op: int, left: Cell, right: Cell) -> Cell:
    """AND, OR and XOR, in three-valued logic."""
    x, y = left[1], right[1]
    if left[0] == BOOLEAN and right[0] == BOOLEAN:
        if op == AND:
            return truth(x & y)
        return truth(x | y if op == OR else x ^ y)
    decisive = truth(op == OR)
    if op <= OR and (left == decisive or right == decisive):
        return decisive
    return _without_value(UNDECIDED if left[0] > BOOLEAN or right[0] > BOOLEAN else NULL)


@inlined_kernel
def negate(value: Cell) -> Cell:
    """NOT."""
    return int64(UNDECIDED) if value[0] > BOOLEAN else value[0], value[1] ^ 1


@inlined_kernel
def convert(op: int, value: Cell) -> Cell:
    """IS_NULL, AS_ID and COPY."""
    if op == IS_NULL and value[0] != UNDECIDED:
        return truth(value[0] == NULL)
    return _without_value(UNDECIDED) if op == AS_ID and value[0] == INTEGER else value


@lean_kernel
def find_text(op: int, pools: Pools, whole: Cell, part: Cell) -> Cell:
    """STARTS WITH, ENDS WITH and CONTAINS."""
    if whole[0] != TEXT or part[0] != TEXT:
        return _passed_on(whole, part)
    haystack, needle = pools[whole[1] >> POOL_SHIFT], pools[part[1] >> POOL_SHIFT]
    (at, whole_length), (needle_at, length) = _place(whole[1]), _place(part[1])
    spare = whole_length - length
    if op == CONTAINS and spare * length > _LONGEST_SEARCH:
        return _without_value(UNDECIDED)
    first = 0 if op == STARTS_WITH or op == CONTAINS else max(spare, 0)
    for start in range(first, (min(spare, 0) if op == STARTS_WITH else spare) + 1):
        same = 0
        while same < length and haystack[at + start + same] == needle[needle_at + same]:
            same += 1
        if same == length:
            return truth(True)
    return truth(False)
