"""The t/v/e format of matchers and miners: `t` starts a graph, `v ID TYPE` is a vertex, `e ID ID [TYPE]` an edge.

The `t` line is `t # NAME` or `t VERTICES EDGES`. A line of bare counts may follow it, and `t # -1` ends the file.
A vertex's degree may follow its type.
"""

import re
from collections.abc import Iterable

from gss_stream.events.wire import check_id
from gss_stream.formats.source import Source
from gss_stream.formats.text import Block, Lines, Opening
from gss_stream.graph.builder import Graph

_OPENING = r"(t\s+(#.*|\d+(\s+\d+)?)\n(\d+(\s+\d+){1,2}\n)?v\s+\S+|v\s+[01]\s+\S+\n[ve]\s+\d+\s+\S+)"


def is_tve(opening: Opening) -> bool:
    """An edge list may also start with a vertex named t or v, so the next line must fit too."""
    return bool(re.match(_OPENING, "\n".join(line[:200] for line in opening.lines[:3])))


class _Part:
    def __init__(self, name: str) -> None:
        self.name = name
        self.promised: list[int] = []
        self.types: dict[str, str | None] = {}
        self.ends: list[str] = []
        self.edge_types: list[str | None] = []

    def take(self, fields: list[str]) -> None:
        if fields[0] == "v" and 2 <= len(fields) <= 4:
            if fields[1] in self.types:
                raise ValueError(f"vertex {fields[1]} is listed twice")
            self.types[check_id(fields[1], "an id")] = check_id(fields[2], "a type") if fields[2:] else None
        elif fields[0] == "e" and 3 <= len(fields) <= 4:
            if not (fields[1] in self.types and fields[2] in self.types):
                raise ValueError("this edge names a vertex that no v line has listed")
            self.ends += fields[1:3]
            self.edge_types.append(check_id(fields[3], "a type") if fields[3:] else None)
        elif not self.types and len(fields) in (2, 3) and all(map(str.isdecimal, fields)):
            self.promised = [int(field) for field in fields[:2]]
        else:
            raise ValueError(f"a line is 't …', 'v ID TYPE' or 'e ID ID [TYPE]', not {' '.join(fields)[:60]!r}")

    def build(self, source: Source) -> Graph:
        found = [len(self.types), len(self.edge_types)]
        # Some files have the graph's number and its size there: t 0 9460.
        if self.promised and self.promised != found and self.promised[1] != found[0]:
            raise ValueError(
                "the graph promises {:,} vertices and {:,} edges, and has {:,} and {:,}".format(*self.promised, *found)
            )
        builder = source.builder()
        builder.add_vertices(self.types, self.types.values())
        builder.add_edges(self.ends, self.edge_types)
        return builder.build(name=self.name, notes=("t/v/e",))


def read_tve(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    graphs = []
    part = _Part(source.name)
    with Lines(source, blocks).blamed() as lines:
        for fields in map(str.split, lines.content()):
            if fields[0] != "t":
                part.take(fields)
                continue
            if part.types:
                source.claim_graph()
                graphs.append(part.build(source))
                part = _Part(source.graph_name(lines.number))
            if len(fields) == 3 and not fields[1].startswith("#"):
                part.take(fields[1:])
        return [*graphs, part.build(source)] if part.types else graphs
