"""What --out does with the matches of search and match."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gss_stream.api.answerer import Answerer
from gss_stream.api.matched_parts import edges_under, extra_pairs
from gss_stream.cli.arguments import check_folder_of
from gss_stream.cli.output import note_all
from gss_stream.formats.queries.edges import edges_of_query
from gss_stream.formats.writing.alignment import EXTRA, KEPT, Alignment
from gss_stream.formats.writing.graphs import kind_of, write_graph
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.parts import Wanted, part_of, property_part
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import ExactMatch, Match


class Found:
    """Gathers the union of some matches, to write it to a file. Without a path it keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        if path:
            kind_of(path)
            check_folder_of(path)
        self._path = path
        self._vertices: dict[str, dict[str, None]] = defaultdict(dict)  # with their query ids
        self._edges: set[Wanted] = set()
        self._kept: set[Wanted] = set()  # in at least one match
        self._missing: dict[Wanted, None] = {}
        self._edges_of_query = cache(edges_of_query)

    def add(self, matches: Iterable[Any], query: Graph) -> None:
        if not self._path:
            return
        for match in matches:
            for vertex, image in match.mapping.items():
                self._vertices[image][vertex] = None
            edges = edges_under(match, self._edges_of_query(query))
            self._edges |= edges
            if isinstance(match, Match):
                edges -= {(u, v, None) for u, v in extra_pairs(match, query)}
            if match.missing_edges:
                self._add_missing(match, query)
            self._kept |= edges

    def _add_missing(self, match: ExactMatch | Match, query: Graph) -> None:
        """An edge with an end that has no place in the graph cannot be drawn."""
        missing, images = set(match.missing_edges), match.mapping
        for u, v, kind, directed in self._edges_of_query(query):
            if u in images and v in images and ((u, v) in missing or (not directed and (v, u) in missing)):
                ends = (images[u], images[v]) if directed else sorted((images[u], images[v]))
                self._missing[ends[0], ends[1], kind] = None

    def write(self, opened: Answerer) -> None:
        """Types and properties come from the graph as it is now, and what it has lost since is left out."""
        if self._path:
            graph = opened.snapshot()
            part = property_part(graph, self._vertices, self._edges) if graph.multigraph else self._simple_part(graph)
            statuses = {(u, v): EXTRA for u, v, _ in self._edges} | {(u, v): KEPT for u, v, _ in self._kept}
            note_all(write_graph(part, self._path, alignment=Alignment(self._vertices, statuses, self._missing)))

    def _simple_part(self, graph: Snapshot) -> Snapshot:
        slots = {name: slot for name in self._vertices if (slot := graph.slot_of(name)) is not None}
        pairs = sorted({(u, v) for u, v, _ in self._edges if u < v})
        edges = [(slots[u], slots[v]) for u, v in pairs if u in slots and v in slots]
        vertices = np.array(list(slots.values()), np.int32)
        return snapshot_of(part_of(graph, vertices, np.array(edges, np.int32).reshape(-1, 2), "matches"))
