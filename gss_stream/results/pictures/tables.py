"""Results as HTML tables, for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

_ROWS_SHOWN = 20


def html_table(caption: str, titles: Iterable[object], rows: Iterable[Iterable[object]], total: int) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body: Sequence[str] = [line("td", row) for row in islice(rows, _ROWS_SHOWN)]
    table = f"<table>{line('th', titles)}{''.join(body)}</table>" if body else ""
    more = f"<p>and {total - len(body):,} more</p>" if total > len(body) else ""
    return f"<p><b>{escape(caption)}</b></p>{table}{more}"
