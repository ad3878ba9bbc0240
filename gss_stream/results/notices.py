"""Standing queries and their notices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gss_stream.results.json_form import EdgeRecord, JsonForm, Listed, MaybeNone, Pairs, QueryPairs
from gss_stream.results.query_rows import json_value


@dataclass(frozen=True)
class Watch(JsonForm):
    """A standing query."""

    name: str
    query: Mapping[str, Any]  # `edges` and `vertices`, or for Cypher `query` and `params`
    since: int  # it tells of the changes after this version
    version: int  # and has looked up to this one
    last_notice: int
    overflows: int
    induced: bool = False
    homomorphisms: bool = False
    all_mappings: bool = False
    per_event: bool = False
    min_overlap: float | None = None
    count: bool = False
    webhook: str | None = None
    notes: Listed[str] = ()  # warnings, such as that the window is too short for the query
    key: Listed[str] | None = None
    hold: float | None = None
    initial: bool = False
    missing: int | None = None
    alike: Listed[str] | None = None
    min_likeness: float | None = None


@dataclass(frozen=True)
class Notice(JsonForm):
    watch: str
    number: int  # from 1, without gaps except before a notice of kind "behind"
    version: int  # at the end of the message or batch that caused it
    kind: str  # "appeared" or "vanished" with a mapping or a row; "counted"; "overflow" or "behind" with a reason
    mapping: Mapping[str, str] | MaybeNone = None
    reason: str | None = None
    row: Mapping[str, Any] | MaybeNone = None  # of a Cypher watch, by column
    # Of a place that has appeared to a similarity watch. A watch with `missing` gives `missing_edges` too.
    edge_overlap: float | MaybeNone = None
    missing_edges: QueryPairs | MaybeNone = None
    extra_edges: Pairs | MaybeNone = None
    # The numbers of matches, in a notice of kind "counted".
    appeared: int | MaybeNone = None
    vanished: int | MaybeNone = None
    time: float | None = None  # the clock at that moment, or the deadline that has passed
    cause: str | None = None  # "event", "time", "initial" or "replace"
    # Of a place that has appeared to a watch with `alike`, as in a search's match.
    likeness: float | MaybeNone = None
    shift: float | MaybeNone = None
    edges: Listed[EdgeRecord | None] | MaybeNone = None

    _omits_none = True

    def as_json(self) -> dict[str, Any]:
        """The form that `--json` prints and HTTP answers. In a row, NaN becomes "NaN"."""
        row = {} if self.row is None else {"row": {name: json_value(value) for name, value in self.row.items()}}
        return super().as_json() | row
