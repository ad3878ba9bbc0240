"""Parquet files, read as typed columns.

The first rows are also shown as lines of text, from which the ends are chosen as they are for any other table.
"""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import in_zone
from gss_stream.formats.tables.columns import SAMPLE_ROWS
from gss_stream.formats.tables.sheets import Cells, blocks_of_rows, refusing_damage
from gss_stream.formats.text import Block
from gss_stream.formats.writing.result_table import AS_JSON

_BATCH_ROWS = 20_000
_BUFFER_BYTES = 1 << 20


def parquet_blocks(source: Source) -> Iterator[Block]:
    """Most readers take only the first block, and then turn to `parquet_columns`."""
    if source.most_bytes is not None:  # Arrow unpacks a page to whatever size the page claims
        raise source.error("Parquet is read from files but not from uploads; save it as CSV")
    source.reading = replace(source.reading, header=True)
    return blocks_of_rows(source, "Parquet", _rows(source), SAMPLE_ROWS)


def _rows(source: Source) -> Iterator[Cells]:
    from pyarrow import parquet

    if source.plain_file:  # It may be larger than memory.
        source.count_packed(source.plain_file.seek(0, io.SEEK_END))
        file = parquet.ParquetFile(source.plain_file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    else:
        file = parquet.ParquetFile(io.BytesIO(source.stream.read()))
    source.check_size(sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)))
    source.parquet = file
    yield file.schema_arrow.names
    for batch in file.iter_batches(SAMPLE_ROWS):
        yield from zip(*(column.to_pylist() for column in batch.columns))


def parquet_columns(source: Source) -> Iterator[tuple[range, Sequence[Any]]]:
    """Yields some rows at a time, as their line numbers and their columns. The titles count as line 1."""
    first = 2
    size = 0
    with refusing_damage(source, "Parquet"):
        for batch in source.parquet.iter_batches(_BATCH_ROWS):
            size += batch.nbytes
            source.check_size(size)
            yield range(first, first + len(batch)), _Columns(source, batch)
            first += len(batch)


class _Columns(Sequence[Any]):
    """The columns of a batch, as arrays or lists. Each is converted when it is first asked for."""

    def __init__(self, source: Source, batch: Any) -> None:
        self._source = source
        self._batch = batch
        self._converted: list[Any] = [None] * batch.num_columns

    def __len__(self) -> int:
        return len(self._converted)

    def __getitem__(self, at: Any) -> Any:
        if self._converted[at] is None:
            with refusing_damage(self._source, "Parquet"):
                self._converted[at] = _values(self._batch.schema[at], self._batch.column(at))
        return self._converted[at]


def _values(field: Any, column: Any) -> Any:
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_timestamp(kind):
        moments = column.to_numpy(zero_copy_only=False)
        return in_zone(moments, pyarrow.scalar(0, kind).as_py().tzinfo) if kind.tz else moments
    if (types.is_integer(kind) or types.is_floating(kind)) and not column.null_count:
        return column.to_numpy()
    if field.metadata == AS_JSON:
        return [cell and json.loads(cell) for cell in column.to_pylist()]
    if types.is_string(kind) or types.is_large_string(kind):
        return column.to_numpy(zero_copy_only=False).tolist()  # several times as fast as `to_pylist`
    return column.to_pylist()
