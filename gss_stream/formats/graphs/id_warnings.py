"""Ids are kept exactly as they are written. These warnings tell where that is probably not what was meant."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import filterfalse

from gss_stream.formats.tables.cells import ABSENT
from gss_stream.formats.tables.columns import Column
from gss_stream.graph.builder import Graph, snapshot_of

_NUMBERS_PER_WORD = 4
_NO_IDS = ABSENT | {"Null", "(null)", "nil", "none", "NONE", "(none)", "<NA>", "<null>", "(blank)", "undefined"}
_NO_IDS |= {"unknown", "Unknown", "UNKNOWN", "--", "?"}
_LIST_MARK = re.compile(r"[,;|]|@[^\s@]++ [^\n@]*+@")


def id_warnings(graph: Graph) -> Iterator[str]:
    names = snapshot_of(graph).names.tolist()
    words = list(filterfalse(str.isdecimal, names))
    if not names:
        yield "it holds no vertex"
    elif not graph.edge_count:
        yield "it holds only self-loops, and so no edge" if graph.self_loops else "it holds vertices but no edge"
    elif graph.self_loops > 2 * (graph.edge_count + graph.repeats):
        yield "most of its edges are self-loops"
    elif Column(0, "", [names[at : at + 1] for at in range(min(len(names), 20))]).is_time:
        yield f"the ids look like times, such as {names[0]!r:.60}"
    elif 0 < len(words) * _NUMBERS_PER_WORD <= len(names):
        yield f"the ids are whole numbers, but for {len(words):,} such as {words[0]!r:.60}"
    yield from _odd_ids(names, words)


def odd_ids(graph: Graph) -> Iterator[str]:
    """Yields only the warnings on single ids."""
    names = snapshot_of(graph).names.tolist()
    return _odd_ids(names, list(filterfalse(str.isdecimal, names)))


def _odd_ids(names: list[str], words: list[str]) -> Iterator[str]:
    if not words and all(map(str.isascii, names)):
        return
    if suspects := [*filterfalse(str.isascii, names), *(word for word in words if _has_padding(word))]:
        known = set(names)
        if twin := next((name for name in suspects if name != _plain(name) and _plain(name) in known), None):
            yield f"{twin!a:.60} and {_plain(twin)!a:.60} look alike, but are two vertices"
    if twins := _twins_by_case(words):
        yield f"{twins[0]!r:.70} and {twins[1]!r:.70} differ only in letter case, but are two vertices"
    if absent := _words_for_no_id(words):
        listed = " and ".join(map(repr, absent))
        yield f"{listed} may stand for a missing end, but is read as an id, which joins all rows that have it"
    if listing := _list_of_ids(names, words):
        yield f"{listing!r:.200} is read as one vertex; if it lists several, give each a row of its own"


def _twins_by_case(words: list[str]) -> list[str]:
    """Finds two ids that differ only in case. Single letters are often told apart by their case."""
    if len(set(map(str.lower, words))) < len(words):
        seen: dict[str, str] = {}
        for word in words:
            if len(word) > 1 and seen.setdefault(word.lower(), word) != word:
                return [seen[word.lower()], word]
    return []


def _words_for_no_id(words: list[str]) -> list[str]:
    """Lists ids such as NULL. Among other codes of two capitals, NA is Namibia."""
    absent = _NO_IDS.intersection(words)
    if "NA" in absent and sum(len(word) == 2 and word.isupper() for word in words) > 1:
        absent.remove("NA")
    return sorted(absent)[:3]


def _list_of_ids(names: list[str], words: list[str]) -> str | None:
    """Finds an id that seems to list several.

    An id such as `Smith, Ann` has a comma too, so the parts must be addresses, or vertices elsewhere.
    """
    joined = "\n".join(words)
    if not _LIST_MARK.search(joined):
        return None
    known = set(names)
    for word in filter(_LIST_MARK.search, words):
        parts = [part.strip(" '\"") for part in re.split("[,;|]", word.strip("[]{}"))]
        is_bracketed = word[0] in "[{" and word[-1] in "]}"
        if word.count("@") > 1 or is_bracketed or (sum(map(bool, parts)) > 1 and not known.isdisjoint(parts)):
            return word
    return None


def _has_padding(name: str) -> bool:
    return name.endswith((".0", " ")) or name.startswith(" ")


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().removesuffix(".0")
