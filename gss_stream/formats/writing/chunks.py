"""Pieces of text that the writers of both graph models share."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

GRAPHML_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
_LINES_PER_CHUNK = 10_000


def escaped(text: str) -> str:
    """For XML."""
    return re.sub('[&<>"\t\n\r\ufeff]', lambda mark: f"&#{ord(mark[0])};", text)


def joined(pieces: Iterable[str], separator: str) -> Iterator[str]:
    remaining, lead = iter(pieces), ""
    while some := list(islice(remaining, _LINES_PER_CHUNK)):
        yield lead + separator.join(some)
        lead = separator
