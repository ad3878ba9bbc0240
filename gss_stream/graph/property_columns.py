"""Making the table of many edges' properties, a kind of value at a time. `table_of` does the same value by value."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain, compress
from typing import Any

import numpy as np

from gss_stream.graph.multigraph import BOOLEAN, EDGE_ID, FLOAT, INTEGER, KIND_BITS, NULL, TEXT, PropertyTable
from gss_stream.graph.properties import frozen, packed_texts, table_of
from gss_stream.kernels.arrays import Flags, Keys, SmallIndices

_MANY_ROWS = 64  # from which it pays


def edge_properties(
    ids: Sequence[str | None], rows: Sequence[dict[Any, Any] | None], code_of: Callable[[str], int]
) -> PropertyTable:
    """Each edge has an id or None, and properties or None. `code_of` is as `table_of` takes it."""
    if len(rows) < _MANY_ROWS:
        return table_of([{None: edge_id, **(row or {})} for edge_id, row in zip(ids, rows)], code_of)
    filled = [row or {} for row in rows]
    names, values = list(chain.from_iterable(filled)), list(chain.from_iterable(map(dict.values, filled)))
    owners = np.repeat(np.arange(len(rows)), np.fromiter(map(len, filled), np.int64, len(rows)))
    kinds = _kinds_of(values)
    if not kinds.all():
        is_given = (kinds != NULL).tolist()
        names, values = list(compress(names, is_given)), list(compress(values, is_given))
        owners, kinds = owners[kinds != NULL], kinds[kinds != NULL]
    keys = coded(names, code_of)

    if given_ids := list(filter(None, ids)):
        owners = np.concatenate([np.flatnonzero(list(map(bool, ids))), owners])
        keys = np.concatenate([np.full(len(given_ids), EDGE_ID, np.int32), keys])
        kinds = np.concatenate([np.full(len(given_ids), TEXT, np.int32), kinds])
        values = given_ids + values
    stored, text = _stored(values, kinds)
    order = np.argsort(owners, kind="stable")
    first = np.searchsorted(owners[order], np.arange(len(rows) + 1)).astype(np.int32)
    return frozen(PropertyTable(first, (keys << KIND_BITS | kinds)[order], stored[order], text))


def coded(items: list[Any], code_of: Callable[[Any], int]) -> SmallIndices:
    """Asks for the code of each distinct item once, in their order."""
    codes = {item: code_of(item) for item in dict.fromkeys(items)}
    if len(codes) == 1:
        return np.full(len(items), codes[items[0]], np.int32)
    return np.fromiter(map(codes.__getitem__, items), np.int32, len(items))


def _kinds_of(values: list[Any]) -> SmallIndices:
    return coded(list(map(type, values)), _kind_of)


@cache
def _kind_of(value_type: type) -> int:
    kinds = (type(None), NULL), (float, FLOAT), (str, TEXT), (bool, BOOLEAN)
    return next((kind for base, kind in kinds if issubclass(value_type, base)), INTEGER)


def _stored(values: list[Any], kinds: SmallIndices) -> tuple[Keys, Flags]:
    """Each value as a table holds it, and the text that those point into."""
    stored, text = np.empty(len(values), np.int64), np.empty(0, np.uint8)
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        is_kind = kinds == kind
        some = values if is_kind.all() else list(compress(values, is_kind.tolist()))
        if kind == TEXT:
            text, stored[is_kind] = packed_texts(some)
        else:
            stored[is_kind] = np.fromiter(some, np.float64 if kind == FLOAT else np.int64, len(some)).view(np.int64)
    return stored, text
