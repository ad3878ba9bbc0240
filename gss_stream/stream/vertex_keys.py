"""Telling that a message would give a vertex too many properties, before it joins others in one write."""

from gss_stream.graph.live import LiveGraph
from gss_stream.stream.events import ADD_VERTEX, REMOVE_VERTEX, Event
from gss_stream.stream.property_events import check_merged


class VertexKeys:
    """The names of each vertex's properties, as they will be after the messages that were admitted."""

    def __init__(self, graph: LiveGraph) -> None:
        self._graph = graph
        self._admitted: dict[str, set[str]] = {}

    def admit(self, events: list[Event]) -> None:
        """All of a message, or none."""
        changed: dict[str, set[str]] = {}
        for op, name, _, _, _, details in events:
            if op == ADD_VERTEX and details:
                given = details["props"]
                old = changed[name] if name in changed else self._keys_of(name)
                changed[name] = old.difference(given).union(key for key in given if given[key] is not None)
                check_merged(name, len(changed[name]))
            elif op == REMOVE_VERTEX:
                changed[name] = set()
        self._admitted |= changed

    def _keys_of(self, name: str) -> set[str]:
        if name in self._admitted:
            return self._admitted[name]
        assert self._graph.multigraph
        slot = self._graph.slots.get(name)
        return set() if slot is None else self._graph.multigraph.keys_of(slot)
