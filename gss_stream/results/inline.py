"""A small graph as it is typed on the command line."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence


def as_inline(
    vertices: Mapping[str, str | None], edges: Iterable[Sequence[str]], arrows: Iterable[Sequence[str]] = ()
) -> str:
    untold = dict(vertices)

    def vertex(name: str) -> str:
        kind = untold.pop(name, None)
        return _word(name) + (f":{_word(kind)}" if kind else "")

    parts = [
        vertex(u) + (f"-[{_word(kind[0])}]-" if kind else "-") + head + vertex(v)
        for listed, head in ((arrows, ">"), (edges, ""))
        for u, v, *kind in listed
    ]
    return ",".join(parts + [vertex(name) for name in list(untold)])


def _word(text: str) -> str:
    return text if re.fullmatch(r"\w+", text) else json.dumps(text, ensure_ascii=False)
