"""The library: a graph in this process, in memory or on a data directory."""

import os
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

from gss_stream.api.local import LocalEngine
from gss_stream.api.queries import Events, Queries
from gss_stream.engine.first_version import first_contents
from gss_stream.errors import InputError
from gss_stream.events.event import ADD_EDGE, REMOVE_EDGE, REMOVE_VERTEX, Event
from gss_stream.events.wire import check_all
from gss_stream.formats.read import GraphLike, read_graph
from gss_stream.graph.builder import nodes_of
from gss_stream.kernels.parallel import core_count
from gss_stream.labels.recount import label_all
from gss_stream.options.keywords import with_keywords
from gss_stream.settings import Settings
from gss_stream.store.directory import check_vacant

_SPARE_NODES = 10_000


class Index(Queries):
    """A graph with its labels. Get one from `build` or `open`. It may be shared among threads.

    >>> index = Index.build([("a", "b"), ("b", "c"), ("c", "d")])
    >>> index.apply([{"op": "add_edge", "u": "d", "v": "a"}])
    1
    >>> index.label("a")
    (0, 0, 1, 0, 0, 0)
    """

    def __init__(self, engine: LocalEngine, nodes: Mapping[str, Hashable] | None = None) -> None:
        super().__init__(engine, nodes)
        self._engine = engine
        self._nodes_to_check_at = 2 * len(nodes or ()) + _SPARE_NODES

    @classmethod
    @with_keywords
    def build(
        cls,
        graph: GraphLike,
        data: str | os.PathLike[str] | None = None,
        *,
        threads: int | None = None,
        progress: Callable[[float], object] | None = None,
        options: Settings,
    ) -> Self:
        """Indexes anything that `read_graph` takes. With `data`, the index lives in that new directory.

        `threads` defaults to all cores. `progress` is called with the share of the labelling that is done.
        """
        path = None if data is None else Path(data)
        threads = threads or core_count()
        if path:
            check_vacant(path)
        source = read_graph(graph, model=options.model)
        label = partial(label_all, threads=threads, progress=progress)
        contents = first_contents(source, options, label, threads)
        return cls(LocalEngine.build(contents, path, threads), nodes_of(source))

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

        A `max_jump` takes the place of the one that the directory was built with.
        """
        engine = LocalEngine.open(Path(data), threads, read_only=read_only, max_jump=max_jump)
        engine.catch_up()
        return cls(engine)

    def apply(self, events: Events) -> int:
        """Applies all events or, if one is bad, none. Returns the new version, with no label stale."""
        if type(events) is dict and self._is_edge_of_known_text(events):
            try:
                event = self._engine.check(events)
            except InputError as error:
                raise InputError(f"event at index 0: {error}") from None
            return self._engine.apply([event])
        listed: list[Any] = [events] if isinstance(events, Mapping) else list(events)
        if self._nodes is None:
            return self._engine.apply(check_all(listed, self._engine.check))
        checked_events = check_all([self._with_text_ids(event) for event in listed], self._engine.check)
        version = self._engine.apply(checked_events)
        self._remember_nodes(listed, checked_events)
        return version

    def _is_edge_of_known_text(self, event: dict[str, Any]) -> bool:
        """Whether it adds an edge, and has no node that must be renamed or remembered. Most of a stream does."""
        u, v, nodes = event.get("u"), event.get("v"), self._nodes
        are_known = type(u) is str and type(v) is str and (nodes is None or (u in nodes and v in nodes))
        return are_known and type(op := event.get("op")) is str and op == ADD_EDGE

    def _with_text_ids(self, event: Any) -> Any:
        """Events may name the nodes of the graph that was given, even those that are neither text nor integers."""
        if not isinstance(event, Mapping):
            return event
        renamed = dict(event)
        for end in "u", "v":
            node = event.get(end)
            if node is not None and (isinstance(node, tuple) or str(node) in (self._nodes or {})):
                renamed[end] = str(node)
        return renamed

    def _remember_nodes(self, given: list[Any], events: list[Event]) -> None:
        """Keeps the caller's own object for each vertex that the events name, unless they end by removing it."""
        assert self._nodes is not None
        last_ops = {}
        for event in events:
            if event.op != REMOVE_EDGE:
                last_ops[event.u] = last_ops[event.v] = event.op
        for fields, event in zip(given, events):
            for end, name in ("u", event.u), ("v", event.v):
                if last_ops.get(name) == REMOVE_VERTEX:
                    self._nodes.pop(name, None)
                elif name and name in last_ops:
                    self._nodes.setdefault(name, fields[end])
        if len(self._nodes) > self._nodes_to_check_at:  # Vertices also go by expiry, which no event shows.
            graph = self._engine.snapshot()
            present = set(graph.names[graph.slots()].tolist())
            self._nodes = {name: node for name, node in self._nodes.items() if name in present}
            self._nodes_to_check_at = 2 * len(self._nodes) + _SPARE_NODES
