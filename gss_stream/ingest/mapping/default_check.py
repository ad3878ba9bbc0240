"""Telling that Kafka Connect may have put a column's default in place of NULL, as it does unless told otherwise."""

from collections.abc import Sequence
from typing import Any

from gss_stream.errors import warn_once
from gss_stream.ingest.mapping.row_schema import Columns
from gss_stream.ingest.mapping.rule_runner import RuleRunner


class DefaultCheck:
    """For one topic. Nothing tells a default from a NULL that became one, but one null shows that they are kept."""

    def __init__(self, runners: Sequence[RuleRunner]) -> None:
        self._runners = runners
        self._keeps_nulls = False
        self._settled: set[str] = set()  # the columns that have had their warning, or that no rule reads

    def look_at(self, row: Any, columns: Columns) -> None:
        if self._keeps_nulls or not isinstance(row, dict):
            return
        names = columns.nullable_with_default & row.keys()
        if None in map(row.get, names):
            self._keeps_nulls = True
            return
        for name in names - self._settled:
            if not any(runner.reads_any(frozenset([name])) for runner in self._runners):
                self._settled.add(name)
            elif row[name] == columns.defaults[name]:
                self._settled.add(name)
                warn_once(
                    f"column {name} has its default, which Kafka Connect also sends in place of NULL unless its "
                    "converters have replace.null.with.default=false (for Avro, ignore.default.for.nullables=true)"
                )
