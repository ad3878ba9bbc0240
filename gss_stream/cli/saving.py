"""What --out does with the matches of search and match."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gss_stream.answerer import Answerer
from gss_stream.cli.arguments import check_folder_of
from gss_stream.cli.output import note
from gss_stream.formats.write import kind_of, write_graph
from gss_stream.graph.builder import snapshot_of
from gss_stream.graph.parts import part_of


class Found:
    """The union of some matches. Without a path it keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        if path:
            kind_of(path)
            check_folder_of(path)
        self._path = path
        self._vertices: dict[str, None] = {}
        self._edges: set[tuple[str, str]] = set()

    def add(self, matches: Iterable[Any]) -> None:
        for match in matches if self._path else ():
            self._vertices.update(dict.fromkeys(match.mapping.values()))
            self._edges.update(match.to_networkx().edges)

    def write(self, opened: Answerer) -> None:
        """Types come from the graph as it is now, and what it has lost since is left out."""
        if self._path:
            graph = opened.snapshot()
            slots = {name: slot for name in self._vertices if (slot := graph.slot_of(name)) is not None}
            edges = [(slots[u], slots[v]) for u, v in sorted(self._edges) if u in slots and v in slots]
            arrays = np.array(list(slots.values()), np.int32), np.array(edges, np.int32).reshape(-1, 2)
            for text in write_graph(snapshot_of(part_of(graph, *arrays, "matches")), self._path):
                note(text)
