"""From a watcher's findings to numbered pages, and from those to notices. docs/store.md describes the rows."""

from collections.abc import Iterator
from typing import Any

from gss_stream.results import Notice
from gss_stream.store.records import NoticePage, StoredWatch
from gss_stream.store.watch_store import NOTICES_PER_PAGE
from gss_stream.watching.definition import is_cypher
from gss_stream.watching.kinds.cypher import StandingCypher
from gss_stream.watching.kinds.watcher import Finding

APPEARED, VANISHED, COUNTED, OVERFLOW, BEHIND = "appeared", "vanished", "counted", "overflow", "behind"
_MATCH_AGAIN = "match again to catch up"


def pages_of(finding: Finding, version: int, last: int, only_counts: bool) -> list[NoticePage]:
    """The pages that hold a finding's notices, numbered from `last` + 1."""
    pages: list[NoticePage] = []
    sides: Any = finding.vanished, finding.appeared
    if only_counts:
        vanished, appeared = (side if isinstance(side, int) else len(side) for side in sides)
        # As text, since a count can be far beyond 64 bits.
        if appeared or vanished:
            pages.append(NoticePage(last + 1, version, COUNTED, [[str(appeared), str(vanished)]]))
    else:
        for kind, rows in zip((VANISHED, APPEARED), sides):
            for first in range(0, len(rows), NOTICES_PER_PAGE):
                pages.append(NoticePage(last + first + 1, version, kind, rows[first : first + NOTICES_PER_PAGE]))
            last += len(rows)
    reasons = list(finding.failures)
    if finding.overflow:
        reasons.append(f"{finding.overflow}, so its matches at this version are not reported; {_MATCH_AGAIN}")
    for reason in reasons:
        pages.append(NoticePage((pages[-1].last if pages else last) + 1, version, OVERFLOW, [], reason))
    return pages


def page_for_falling_behind(last: int, after: int, up_to: int) -> NoticePage:
    reason = f"the watch fell too far behind, and has skipped versions {after + 1} to {up_to}; {_MATCH_AGAIN}"
    return NoticePage(last + 1, up_to, BEHIND, [], reason)


class PageReader:
    def __init__(self, watch: StoredWatch) -> None:
        self._name, query = watch.name, watch.query
        self._is_cypher = is_cypher(query)
        self._is_similarity = bool(watch.options.get("min_overlap"))
        self._keys = (
            list(StandingCypher(query["query"], query["params"]).columns)
            if self._is_cypher
            else sorted(query["vertices"])
        )

    def notices(self, page: NoticePage, after: int) -> Iterator[Notice]:
        if page.first > after + 1:
            reason = f"notices {after + 1} to {page.first - 1} were not read in time, and are gone; {_MATCH_AGAIN}"
            yield Notice(self._name, page.first - 1, page.version, BEHIND, reason=reason)
        if not page.rows:
            yield Notice(self._name, page.first, page.version, page.kind, reason=page.reason)
        for number, row in enumerate(page.rows, page.first):
            if number > after:
                yield Notice(self._name, number, page.version, page.kind, **self._fields(page.kind, row))

    def _fields(self, kind: str, row: list[Any]) -> dict[str, Any]:
        if kind == COUNTED:
            return {"appeared": int(row[0]), "vanished": int(row[1])}
        if not self._is_similarity:
            return {"row" if self._is_cypher else "mapping": dict(zip(self._keys, row))}
        fields = {"mapping": {vertex: name for vertex, name in zip(self._keys, row[0]) if name is not None}}
        if kind == VANISHED:
            return fields
        missing, extra = (tuple(map(tuple, edges)) for edges in row[2:])
        return fields | {"edge_overlap": row[1], "missing_edges": missing, "extra_edges": extra}
