"""Tables such as a bank's statement, in which a column tells which way each row runs."""

from collections.abc import Sequence
from shlex import quote

from gss_stream.errors import InputError
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.columns import SAMPLE_ROWS, Column

_INWARD = {"in", "i", "incoming", "inbound", "inflow", "inward", "received", "receive", "deposit"}
_INWARD |= {"credit", "cr", "c", "crdt", "h", "haben", "bij", "<-", "<", "+"}
_OUTWARD = {"out", "o", "outgoing", "outbound", "outflow", "outward", "sent", "send", "withdrawal"}
_OUTWARD |= {"debit", "dr", "db", "d", "dbit", "s", "soll", "af", "->", ">", "-"}
_INITIALS = ({"i", "o"}, {"c", "d"}, {"h", "s"})


def runs_backward(cell: object) -> bool:
    """Whether a row with this cell runs from its second end to its first."""
    word = str(cell).strip().lower()
    if word not in _INWARD and word not in _OUTWARD:
        raise InputError(f"a direction must be such as IN or OUT, or CREDIT or DEBIT, not {str(cell or '')[:60]!r}")
    return word in _INWARD


def direction_doubt(columns: Sequence[Column], source: int, target: int) -> str | None:
    """Returns a warning if some column may give the rows' direction.

    Titles such as payer and payee settle the direction, whatever another column says.
    """
    if max(source, target) >= len(columns):
        return None
    first, second = columns[source], columns[target]
    if titles.is_directed(first.title, second.title):
        return None
    taken = f"every edge runs from {_named(first)} to {_named(second)}"
    others = [column for column in columns if column not in (first, second)]
    for column in others:
        if _holds_directions(column):
            flag = f"--direction-column {quote(column.title) if column.title else column.at + 1}"
            return f"{taken}, though {_named(column)} seems to give its direction; {flag:.90} turns the incoming ones"
    if titles.is_counterparty(second.title) and (signed := next(filter(_has_both_signs, others), None)):
        return f"{taken}, though the sign of {_named(signed)} may give its direction"
    return None


def _named(column: Column) -> str:
    return f"{column.title!r:.40}" if column.title else f"column {column.at + 1}"


def _holds_directions(column: Column) -> bool:
    """Where many rows run out, one that runs in may come after them. A few other words, such as SELF, may occur."""
    words = {value.lower() for value in column.values}
    if all(len(word) == 1 and word.isalpha() for word in words):
        return words in _INITIALS
    known = words & (_INWARD | _OUTWARD)
    return len(known) > len(words - known) and bool(words & _INWARD or len(column.cells) >= SAMPLE_ROWS - 10)


def _has_both_signs(column: Column) -> bool:
    return titles.is_weight(column.title) and len({value.startswith("-") for value in column.values}) > 1
