# Written by `make schemas`, from the module beside it, the table of questions and the classes of options.
"""The library: a graph in this process, in memory or on a data directory."""

import os
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, Self

from gss_stream.api.local import LocalEngine
from gss_stream.api.queries import Events, Queries
from gss_stream.events.event import Event
from gss_stream.formats.read import GraphLike

_SPARE_NODES = 10000

class Index(Queries):
    """A graph with its labels. Get one from `build` or `open`. It may be shared among threads.

    >>> index = Index.build([("a", "b"), ("b", "c"), ("c", "d")])
    >>> index.apply([{"op": "add_edge", "u": "d", "v": "a"}])
    1
    >>> index.label("a")
    (0, 0, 1, 0, 0, 0)
    """

    def __init__(self, engine: LocalEngine, nodes: Mapping[str, Hashable] | None = None) -> None: ...
    @classmethod
    def build(
        cls,
        graph: GraphLike,
        data: str | os.PathLike[str] | None = None,
        *,
        threads: int | None = None,
        progress: Callable[[float], object] | None = None,
        depth: int = 2,
        size: int = 4,
        sample_above: int | None = None,
        seed: int = 0,
        window: float | str | None = None,
        labels: bool = True,
        model: Literal["simple", "property"] = "simple",
        expire_vertices: bool = False,
        max_jump: float | str | None = None,
    ) -> Self:
        """Indexes anything that `read_graph` takes. With `data`, the index lives in that new directory.

        `threads` defaults to all cores. `progress` is called with the share of the labelling that is done.

        Options:
            depth: Hops in a vertex's ball.
            size: Vertices in a graphlet.
            sample_above: Estimate the label of a ball whose members' degrees sum to more; try 5000.
            seed: The seed of estimated labels.
            window: An edge with an event time expires after this much event time, such as 7d.
            labels: Keep labels, which help search and are needed for its method paper.
            model: A simple graph, or a property graph, which keeps direction, parallel edges and properties.
            expire_vertices: With a window, a vertex that only edges made goes with its last edge.
            max_jump: Reject a message that would move the clock further than this. The default is ten years."""

    @classmethod
    def open(
        cls,
        data: str | os.PathLike[str],
        *,
        read_only: bool = False,
        threads: int | None = None,
        max_jump: float | str | None = None,
    ) -> Self:
        """Opens a data directory and relabels what was stale. Readers may share one; a writer has it alone.

        A `max_jump` takes the place of the one that the directory was built with."""

    def apply(self, events: Events) -> int:
        """Applies all events or, if one is bad, none. Returns the new version, with no label stale."""

    def _is_edge_of_known_text(self, event: dict[str, Any]) -> bool:
        """Whether it adds an edge, and has no node that must be renamed or remembered. Most of a stream does."""

    def _with_text_ids(self, event: Any) -> Any:
        """Events may name the nodes of the graph that was given, even those that are neither text nor integers."""

    def _remember_nodes(self, given: list[Any], events: list[Event]) -> None:
        """Keeps the caller's own object for each vertex that the events name, unless they end by removing it."""
