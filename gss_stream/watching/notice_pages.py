"""From a watcher's findings to numbered pages, and from those to notices. docs/store.md describes the rows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from gss_stream.results import Notice
from gss_stream.store.records import NoticePage, RowForm, StoredWatch
from gss_stream.store.watch_store import NOTICES_PER_PAGE
from gss_stream.watching.definition import is_cypher
from gss_stream.watching.kinds.standing_cypher import StandingCypher
from gss_stream.watching.kinds.watcher import Finding

APPEARED, VANISHED, COUNTED, OVERFLOW, BEHIND = "appeared", "vanished", "counted", "overflow", "behind"
_CYPHER, _EXACT, _MISSING, _SIMILARITY, _ALIKE = "cypher", "exact", "missing", "similarity", "alike"
_MATCH_AGAIN = "match again to catch up"


def pages_of(finding: Finding, version: int, last: int, only_counts: bool) -> list[NoticePage]:
    """The pages that hold a finding's notices, numbered from `last` + 1."""
    pages: list[NoticePage] = []
    page = partial(NoticePage, version=version, time=finding.time, cause=finding.cause)
    sides: Any = finding.vanished, finding.appeared
    if only_counts:
        vanished, appeared = (side if isinstance(side, int) else len(side) for side in sides)
        # As text, since a count can be far beyond 64 bits.
        if appeared or vanished:
            pages.append(page(last + 1, kind=COUNTED, rows=[[str(appeared), str(vanished)]]))
    else:
        for kind, rows in zip((VANISHED, APPEARED), sides):
            for first in range(0, len(rows), NOTICES_PER_PAGE):
                pages.append(page(last + first + 1, kind=kind, rows=rows[first : first + NOTICES_PER_PAGE]))
            last += len(rows)
    reasons = list(finding.failures)
    if finding.overflow:
        reasons.append(f"{finding.overflow}, so its matches at this version are not reported; {_MATCH_AGAIN}")
    for reason in reasons:
        pages.append(page((pages[-1].last if pages else last) + 1, kind=OVERFLOW, rows=[], reason=reason))
    return pages


def page_for_falling_behind(last: int, after: int, up_to: int) -> NoticePage:
    reason = f"the watch fell too far behind, and has skipped versions {after + 1} to {up_to}; {_MATCH_AGAIN}"
    return NoticePage(last + 1, up_to, BEHIND, [], reason)


def row_form_of(watch: StoredWatch) -> RowForm:
    query = watch.query
    if is_cypher(query):
        return RowForm(_CYPHER, StandingCypher(query["query"], query["params"]).columns)
    kinds = {"min_overlap": _SIMILARITY, "alike": _ALIKE, "missing": _MISSING}
    kind = next((kind for option, kind in kinds.items() if watch.options.get(option) is not None), _EXACT)
    return RowForm(kind, sorted(query["vertices"]))


class PageReader:
    def __init__(self, watch: StoredWatch) -> None:
        self._name, self._form, self._earlier_forms = watch.name, row_form_of(watch), watch.earlier_forms

    def notices(self, page: NoticePage, after: int) -> Iterator[Notice]:
        if page.first > after + 1:
            reason = f"notices {after + 1} to {page.first - 1} were not read in time, and are gone; {_MATCH_AGAIN}"
            yield Notice(self._name, page.first - 1, page.version, BEHIND, reason=reason)
        notice = partial(Notice, self._name, version=page.version, kind=page.kind, time=page.time, cause=page.cause)
        if not page.rows:
            yield notice(page.first, reason=page.reason)
        form = next((form for last, form in self._earlier_forms if page.first <= last), self._form)
        for number, row in enumerate(page.rows, page.first):
            if number > after:
                yield notice(number, **_fields(form, page.kind, row))


def _fields(form: RowForm, kind: str, row: Any) -> dict[str, Any]:
    """The row of a case names its own columns, since the case may be older than the query."""
    if kind == COUNTED:
        return {"appeared": int(row[0]), "vanished": int(row[1])}
    if form.kind in (_CYPHER, _EXACT):
        return {"row" if form.kind == _CYPHER else "mapping": _named(form, row)}
    fields: dict[str, Any] = {"mapping": {vertex: name for vertex, name in _named(form, row[0]).items() if name}}
    if form.kind == _MISSING:
        return fields | {"missing_edges": tuple(map(tuple, row[1]))}
    if kind == VANISHED:
        return fields
    if form.kind == _ALIKE:
        return fields | {"likeness": row[1], "shift": row[2], "edges": tuple(row[3])}
    missing, extra = (tuple(map(tuple, edges)) for edges in row[2:])
    return fields | {"edge_overlap": row[1], "missing_edges": missing, "extra_edges": extra}


def _named(form: RowForm, values: Any) -> dict[str, Any]:
    return values if type(values) is dict else dict(zip(form.names, values))
