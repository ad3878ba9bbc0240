"""The rows of a table as records for a mapping. Their columns are read as those of any other table."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any, TypeAlias

from gss_stream.errors import InputError
from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import Faults, as_list, typed
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.held_parts import held_until
from gss_stream.formats.tables.time_choice import Key
from gss_stream.formats.tables.time_columns import TimeKind
from gss_stream.formats.tables.time_spellings import EPOCH
from gss_stream.ingest.mapping.expressions import Expression
from gss_stream.ingest.mapping.rules import RecordMapping

# Some rows: where each stands, their columns, and why some could not be split.
Part: TypeAlias = tuple[list[str], Sequence[Any], Faults]


def fields_in(expressions: Iterable[Expression | None]) -> set[str]:
    return {".".join(path) for expression in expressions if expression for path in expression.paths}


class TableRecords:
    """A column that a rule takes for its `ts` gets ISO 8601 text, if only the whole column shows how to read it."""

    def __init__(self, source: Source, mapping: RecordMapping, titles: list[str], kinds: ColumnKinds) -> None:
        self._source = source
        self._titles = titles
        self._kinds = kinds
        rules = mapping.rules
        naming = fields_in(it for rule in rules for it in (rule.u, rule.v, rule.id, rule.type))
        self._naming = {at for at, title in enumerate(titles) if title in naming}
        self._tested = fields_in(it for rule in rules for it in (rule.when, rule.remove_when))
        read = fields_in(it for rule in rules for it in rule.expressions)
        timing = fields_in(rule.ts for rule in rules if rule.ts_unit == "s" and _is_field(rule.ts))
        self._times = {at: self._time_kinds(at) for at, title in enumerate(titles) if title in timing}
        if not self._times and (source.reading.time_unit or source.reading.time_format):
            raise InputError("--time-unit and --time-format need a rule whose ts is a column, and that has no ts_unit")
        takes_all = any(isinstance(rule.props, Expression) for rule in rules)
        self._unread = {at for at, title in enumerate(titles) if title not in read and not takes_all}
        for at, title in enumerate(titles):
            if at not in self._naming:
                kinds.add_property(at, title)

    def _time_kinds(self, column: int) -> ColumnKinds:
        """The other columns may hold its date or its time of day."""
        kinds = ColumnKinds(self._source, self._kinds.is_text)
        for at, title in enumerate(self._titles):
            if at not in self._naming or at == column:
                kinds.add_possible_time(at, title, is_named=at == column)
        return kinds

    def read(self, parts: Iterable[Part]) -> Iterator[tuple[str, Any]]:
        """Yields each record with its place, or else why it cannot be read."""
        for places, columns, faults in held_until(map(self._seen, parts), self._settle):
            cells: dict[Key, Any] = dict(enumerate(columns))
            values = [self._values(at, cells, faults) for at in range(len(columns))]
            for position, (place, row) in enumerate(zip(places, zip(*values))):
                yield place, faults.get(position) or _record(self._titles, row)

    def _seen(self, part: Part) -> Part:
        for kinds in self._kinds, *self._times.values():
            kinds.see(dict(enumerate(part[1])))
        return part

    def _settle(self) -> None:
        self._kinds.settle_numbers(unremarked={*self._unread, *self._times})
        for at, kinds in list(self._times.items()):
            kinds.settle_time((), at, is_needed=True)
            if not kinds.time or (kinds.time.columns, kinds.time.kind) == ((at,), TimeKind()):
                del self._times[at]  # The rule reads each of these cells by itself.
            elif self._titles[at] in self._tested:
                raise InputError(
                    f"the times of {self._titles[at]!r:.60} are not plain seconds or ISO 8601, and a condition tests "
                    "them as they are written; give the rule a ts_unit, or test another column"
                )

    def _values(self, at: int, cells: dict[Key, Any], faults: Faults) -> Sequence[Any]:
        if at in self._times:
            return list(map(_as_iso, self._times[at].times(cells, len(cells[at]), faults).tolist()))
        if at in self._naming:
            return list(map(_as_name, cells[at])) if self._kinds.is_text else cells[at]
        return as_list(self._kinds.values(at, cells[at]))


def _is_field(expression: Expression | None) -> bool:
    """Whether it takes one field as it is."""
    return expression is not None and fields_in([expression]) == {expression.text.replace('"', "").strip()}


def _as_iso(time: float) -> str | float | None:
    if math.isnan(time):
        return None
    try:
        return (EPOCH + timedelta(seconds=time)).isoformat()
    except OverflowError:
        return time


def _as_name(text: str) -> Any:
    """Types only integers in a column of ids, since the id 1.10 is not 1.1."""
    return value if type(value := typed(text)) is int else text or None


def _record(titles: list[str], values: Any) -> dict[str, Any]:
    """A column payer.account is also the field account of payer, so that one mapping serves JSON and its export."""
    record = dict(zip(titles, values))
    for title in [title for title in titles if "." in title]:
        *outer, name = title.split(".")
        place: Any = record
        for step in outer:
            place = place.setdefault(step, {}) if isinstance(place, dict) else None
        if isinstance(place, dict):
            place.setdefault(name, record[title])
    return record
