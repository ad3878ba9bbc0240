"""What a count returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from gss_stream.results.json_form import JsonForm, MaybeNone, Node
from gss_stream.results.pictures.tables import html_table


@dataclass(frozen=True, kw_only=True)
class CountResult(JsonForm):
    count: int | MaybeNone = None  # unless complete, a lower bound, or None if there is none
    counts: Mapping[str, int] | MaybeNone = None  # by graphlet name, in place of `count`
    complete: bool  # False after a timeout or at a limit
    version: int
    seconds: float
    per_vertex: Mapping[Node, Any] | MaybeNone = None  # an integer for each vertex, or counts by graphlet name
    cliques: tuple[tuple[Node, ...], ...] | MaybeNone = None
    interval: tuple[int, ...] | MaybeNone = None  # around an estimated `count`
    intervals: Mapping[str, tuple[int, ...]] | MaybeNone = None  # around estimated `counts`
    confidence: float | MaybeNone = None  # of each interval on its own

    _omits_none = True

    def as_json(self) -> dict[str, Any]:
        """An unknown `count` is null, unless there are `counts`."""
        return ({"count": None} if self.counts is None else {}) | super().as_json()

    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        """Its parameter was released under this name."""
        return super().from_json(answer)

    def _repr_html_(self) -> str:
        counts: Mapping[str, Any] = self.counts or {"count": self.count}
        caption = f"at version {self.version:,}"
        if self.confidence:
            caption += ", estimated"
        if not self.complete:
            caption += ", not complete"
        return html_table(caption, counts, [counts.values()], 1)
