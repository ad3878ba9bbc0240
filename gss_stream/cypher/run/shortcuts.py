"""Functions on whole columns of elements or times, which spare making objects. Their twins are in `functions`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gss_stream.cypher.functions.operators import ORDERINGS
from gss_stream.cypher.run.row_batch import INSTANT, NO_ELEMENT, Column, ElementLists, Elements, holds_numbers

_FEWEST_FOR_A_SET = 8  # members of a list after IN
_LATEST_SECONDS = 6e10  # So many before or after 1970 are still within the years 1 to 9999.


def _are_same(left: Any, right: Any) -> Column | None:
    if not (isinstance(left, Elements) and isinstance(right, Elements) and left.kind == right.kind):
        return None
    return None if NO_ELEMENT in left.numbers or NO_ELEMENT in right.numbers else left.numbers == right.numbers


def _differ(left: Any, right: Any) -> Column | None:
    are_same: Any = _are_same(left, right)
    return None if are_same is None else ~are_same


def _is_null(column: Any) -> Column | None:
    return column.numbers == NO_ELEMENT if isinstance(column, Elements) else None


def _size(lists: Any) -> Column | None:
    return np.full(len(lists.numbers), lists.numbers.shape[1]) if isinstance(lists, ElementLists) else None


def _member(lists: Any, places: Any) -> Column | None:
    if not (isinstance(lists, ElementLists) and isinstance(places, np.ndarray) and places.dtype == np.int64):
        return None
    rows, length = lists.numbers.shape
    if not -length <= places.min() <= places.max() < length:
        return None
    return Elements(lists.kind, lists.numbers[np.arange(rows), places])


def _share_no_edge(lists: Any, others: Any) -> Column | None:
    if not (isinstance(lists, ElementLists) and isinstance(others, Elements | ElementLists)):
        return None
    share_none = np.ones(len(lists.numbers), bool)
    for other in others.numbers.reshape(len(lists.numbers), -1).T:
        share_none &= (lists.numbers != other[:, None]).all(axis=1)
    return share_none


def _is_in(values: Any, lists: Any) -> Column | None:
    """Where all rows have the same list, of only elements, only texts or only integers, it becomes a set."""
    members = lists[0] if isinstance(lists, list) else None
    if type(members) is not list or len(members) < _FEWEST_FOR_A_SET or any(each is not members for each in lists):
        return None
    kinds = {*map(type, members)}
    if isinstance(values, Elements) and NO_ELEMENT not in values.numbers:
        if not all(getattr(member, "kind", None) == values.kind for member in members):
            return None
        return np.isin(values.numbers, [member.number for member in members])
    if isinstance(values, np.ndarray):
        return np.isin(values, members) if kinds == {int} and values.dtype == np.int64 else None
    if isinstance(values, list) and kinds == {*map(type, values)} == {str}:
        return np.fromiter(map(set(members).__contains__, values), bool, len(values))
    return None


def _instants(seconds: Any) -> Column | None:
    if not holds_numbers(seconds) or not (np.abs(seconds, dtype=np.float64) < _LATEST_SECONDS).all():
        return None
    whole = np.trunc(seconds)
    return (whole.astype(np.int64) * 10**6 + np.rint((seconds - whole) * 10**6).astype(np.int64)).view(INSTANT)


def _compare_instants(holds: Callable[[Any, Any], Any], left: Any, right: Any) -> Column | None:
    are_instants = all(isinstance(each, np.ndarray) and each.dtype == INSTANT for each in (left, right))
    return holds(left, right) if are_instants else None


def _in(instants: np.ndarray, unit: str) -> np.ndarray:
    """The whole units since 1970."""
    return instants.astype(f"datetime64[{unit}]").astype(np.int64)


_FIELDS_OF_INSTANTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "year": lambda instants: _in(instants, "Y") + 1970,
    "month": lambda instants: _in(instants, "M") % 12 + 1,
    "day": lambda instants: _in(instants, "D") - _in(instants.astype("datetime64[M]"), "D") + 1,
    "dayofweek": lambda instants: (_in(instants, "D") + 3) % 7 + 1,
    "hour": lambda instants: _in(instants, "h") % 24,
    "minute": lambda instants: _in(instants, "m") % 60,
    "epochseconds": lambda instants: np.sign(_in(instants, "ms")) * (np.abs(_in(instants, "ms")) // 1000),
}


def field_of_instants(column: Column, key: str) -> Column | None:
    read = _FIELDS_OF_INSTANTS.get(key.lower())
    return read(column) if read and isinstance(column, np.ndarray) and column.dtype == INSTANT else None


_SHORTCUTS: dict[str, Callable[..., Column | None]] = {
    "=": _are_same,
    "<>": _differ,
    "is null": _is_null,
    "size": _size,
    "member of": _member,
    "share no edge": _share_no_edge,
    "in": _is_in,
    "datetime of seconds": _instants,
    **{op: partial(_compare_instants, holds) for op, holds in ORDERINGS.items()},
}


def shortcut(op: str, operands: list[Column]) -> Column | None:
    """The function's result, or None if these columns have no shortcut."""
    return _SHORTCUTS[op](*operands) if op in _SHORTCUTS else None
