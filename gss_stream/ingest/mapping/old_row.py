"""What a change from Debezium tells of the row as it was before.

PostgreSQL sends only the columns of the table's replica identity: by default its key, under USING INDEX those of that
index, and under FULL all. Debezium fills each other column with a stand-in: its default, a null, or an empty value.
Nothing marks which are which, not even in the Kafka key.
"""

from collections.abc import Set
from functools import cached_property
from typing import Any

from gss_stream.ingest.mapping.row_schema import Columns

_EMPTY_TEXTS = ("{}", "00000000-0000-0000-0000-000000000000")
_EMPTY_TIMES = ("1970-01-01", "00:00:00")
_SEND_WHOLE_ROWS = ("mysql", "mariadb", "sqlserver", "db2")


class OldRow:
    """`columns` is None for a change without a schema."""

    def __init__(self, before: Any, key: dict[str, Any], columns: Columns | None, connector: Any = None) -> None:
        self.before: dict[str, Any] = before if isinstance(before, dict) else {}
        self.values = self.before | key
        self._key = key
        self._is_surely_whole = connector in _SEND_WHOLE_ROWS
        self.may_hide_defaults = columns is None and not self._is_surely_whole
        self._defaults = columns.defaults if columns else {}

    @cached_property
    def real(self) -> set[str]:
        """The columns whose value cannot be a stand-in."""
        return set(filter(self._is_real, self.values))

    @cached_property
    def real_beyond_key(self) -> set[str]:
        return self.real - self._key.keys()

    @property
    def has_doubtful_key(self) -> bool:
        return self.may_be_wrong_in(self._key.keys())

    def may_be_wrong_in(self, names: Set[str]) -> bool:
        """Whether these columns, which name the row, may be stand-ins while others are its replica identity."""
        return not all(map(self._is_real, names)) and bool(self.real_beyond_key - names)

    def _is_real(self, name: str) -> bool:
        if self._is_surely_whole:
            return name in self.values
        value = self.values.get(name)
        return not (is_empty(value) or value == self._defaults.get(name))


def is_empty(value: Any) -> bool:
    return not value or (isinstance(value, str) and (value in _EMPTY_TEXTS or value.startswith(_EMPTY_TIMES)))
