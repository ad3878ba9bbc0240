"""Telling that the store cannot take a message, before it joins others in one write."""

from gss_stream.graph.live import LiveGraph
from gss_stream.settings import Settings
from gss_stream.stream.clock import clock_after
from gss_stream.stream.events import ADD_VERTEX, REMOVE_VERTEX, Event
from gss_stream.stream.property_events import check_merged


class Admission:
    """It follows the clock and the names of each vertex's properties, as the admitted messages will leave them."""

    def __init__(self, graph: LiveGraph, settings: Settings, clock: float | None) -> None:
        self._graph, self._settings, self._clock = graph, settings, clock
        self._vertex_keys: dict[str, set[str]] = {}

    def admit(self, messages: list[list[Event]]) -> None:
        """All of them, or none."""
        clock, changed_keys = self._clock, dict[str, set[str]]()
        for message in messages:
            if self._settings.has_clock:
                clock = clock_after(clock, message, self._settings.max_jump)
            if self._graph.multigraph:
                self._follow_keys(message, changed_keys)
        self._clock = clock
        self._vertex_keys |= changed_keys

    def _follow_keys(self, message: list[Event], changed: dict[str, set[str]]) -> None:
        for op, name, _, _, _, details in message:
            if op == ADD_VERTEX and details:
                given = details["props"]
                old = changed[name] if name in changed else self._keys_of(name)
                changed[name] = old.difference(given).union(key for key in given if given[key] is not None)
                check_merged(name, len(changed[name]))
            elif op == REMOVE_VERTEX:
                changed[name] = set()

    def _keys_of(self, name: str) -> set[str]:
        if name in self._vertex_keys:
            return self._vertex_keys[name]
        assert self._graph.multigraph
        slot = self._graph.slots.get(name)
        return set() if slot is None else self._graph.multigraph.keys_of(slot)
