"""What a backtest returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gss_stream.results.json_form import JsonForm, Listed
from gss_stream.results.notices import Notice
from gss_stream.results.query_rows import QueryResult

_OWN_COLUMNS = "number", "version", "time", "cause", "kind"


@dataclass(frozen=True)
class BacktestResult(JsonForm):
    notices: list[Notice] = field(repr=False)  # those that the live watch would give
    params: Mapping[str, Any]
    key: Listed[str] | None
    events: int
    seconds: float  # of the replay, which the runs of a sweep share
    notes: list[str] = field(default_factory=list)
    alerts: int = 0  # the notices of kind "appeared"
    cases: int = 0  # their distinct keys, or distinct rows if there is no key
    precision: float | None = None  # the share of those cases that are in the truth. None if there is none
    recall: float | None = None  # the share of the true cases that are among them

    def as_json(self) -> dict[str, Any]:
        """The form that HTTP answers. `gss backtest --json` leaves out the notices."""
        return vars(self) | {"notices": [notice.as_json() for notice in self.notices]}

    def as_table(self) -> tuple[list[str], list[list[Any]]]:
        """The titles and a row for each notice. A column whose name is taken gets "row." before it."""
        contents = [_content_of(notice) for notice in self.notices]
        names = list(dict.fromkeys(name for content in contents for name in content))
        rows = [
            [*(getattr(notice, name) for name in _OWN_COLUMNS), *map(content.get, names)]
            for notice, content in zip(self.notices, contents)
        ]
        return [*_OWN_COLUMNS, *(f"row.{name}" if name in _OWN_COLUMNS else name for name in names)], rows

    def to_pandas(self) -> Any:
        """A row for each notice: `number`, `version`, `time`, `cause`, `kind`, and then the query's columns."""
        return QueryResult(*self.as_table(), True, self.events, self.seconds).to_pandas()


def _content_of(notice: Notice) -> Mapping[str, Any]:
    if notice.reason:
        return {"reason": notice.reason}
    if notice.appeared is not None:
        return {"appeared": notice.appeared, "vanished": notice.vanished}
    if notice.likeness is not None:
        return {"likeness": notice.likeness, "shift": notice.shift, **notice.mapping}
    return notice.mapping if notice.row is None else notice.row
