"""Going on past the rows on which a query fails, as a watch must."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeAlias, TypeVar

import numpy as np

from gss_stream.cypher.functions.values import VERTEX, Reference
from gss_stream.cypher.parse.query_tree import HIDDEN, shown
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.run.row_batch import RowBatch, values_of
from gss_stream.graph.property_snapshot import edge_records
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices

Result = TypeVar("Result")
OnFailure: TypeAlias = Callable[[RowBatch, CypherError], None]  # It gets a batch of the one row.
_ID_CHARACTERS = 100


def without_failures(
    batch: RowBatch, work: Callable[[RowBatch], Result], on_failure: OnFailure | None
) -> Iterator[tuple[Indices, Result]]:
    """Some rows at a time, with the result of the work on them. A part that fails is halved until one row is left.

    Without `on_failure`, the first failure is raised.
    """
    waiting = [np.arange(batch.size)]
    while waiting:
        rows = waiting.pop()
        part = batch if len(rows) == batch.size else batch.take(rows)
        try:
            result = work(part)
        except CypherError as error:
            if on_failure is None:
                raise
            if len(rows) == 1:
                on_failure(part, error)
            else:
                waiting += rows[len(rows) // 2 :], rows[: len(rows) // 2]
        else:
            yield rows, result


def binding_text(graph: Snapshot, row: RowBatch, left_out: Collection[str]) -> str:
    """The vertices and edges of one row, so that a person can find them."""
    named: dict[str, str] = {}
    unnamed = []
    for name, column in sorted(row.columns.items()):
        (value,) = values_of(column)
        if name in left_out or type(value) is not Reference:
            continue
        is_vertex = value.kind == VERTEX
        element = _id_text(graph.names[value.number]) if is_vertex else _edge_text(graph, np.array([value.number]))
        if name.startswith(HIDDEN):
            unnamed.append(element)
        else:
            named[f"{shown(name)}={element}"] = element
    parts = [*named, *(element for element in unnamed if element not in named.values())]
    return ", ".join(dict.fromkeys(parts)) or "a row"


def _edge_text(graph: Snapshot, row: Indices) -> str:
    edge = next(edge_records(graph, row))
    details = []
    if edge["id"] is not None:
        details.append(f"id {_id_text(edge['id'])}")
    if edge["ts"] is not None:
        details.append(f"ts {edge['ts']:.15g}")
    ends = f"{_id_text(edge['u'])}->{_id_text(edge['v'])}"
    return f"{ends} ({', '.join(details)})" if details else ends


def _id_text(name: str) -> str:
    return repr(name[:_ID_CHARACTERS])
