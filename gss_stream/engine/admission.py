"""Telling that the store cannot take a message, before it joins others in one write."""

from gss_stream.engine.clock import TEN_YEARS, clock_after
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, REMOVE_VERTEX, Event
from gss_stream.events.property_events import check_merged
from gss_stream.graph.live import LivePropertyGraph
from gss_stream.settings import Settings

_EDGE_OPS = frozenset((ADD_EDGE, REMOVE_EDGE))


class Admission:
    """Checks messages before they join a batch. It follows the clock, as the admitted messages will leave it."""

    def __init__(self, settings: Settings, clock: float | None) -> None:
        self._settings, self._clock = settings, clock
        self._usual_jump = min(settings.max_jump or TEN_YEARS, TEN_YEARS)

    def admits_at_once(self, events: list[Event]) -> bool:
        """Admits edges whose times are plainly in order. Any other message is left to `admit`."""
        latest = clock = self._clock
        for event in events:
            if event.op not in _EDGE_OPS:
                return False
            if event.ts is not None and (latest is None or event.ts > latest):
                latest = event.ts
        if latest is not clock and self._settings.has_clock:
            if clock is None or latest is None or latest - clock > self._usual_jump:
                return False
            self._clock = latest
        return True

    def admit(self, messages: list[list[Event]]) -> None:
        """Admits all of the messages, or raises and admits none."""
        self._clock = self._clock_after(messages)

    def _clock_after(self, messages: list[list[Event]]) -> float | None:
        clock = self._clock
        if self._settings.has_clock:
            for message in messages:
                clock = clock_after(clock, message, self._settings.max_jump)
        return clock


class PropertyAdmission(Admission):
    """Also checks that no vertex gets too many properties, for which it follows their names."""

    def __init__(self, settings: Settings, clock: float | None, graph: LivePropertyGraph) -> None:
        super().__init__(settings, clock)
        self._graph = graph
        self._vertex_keys: dict[str, set[str]] = {}

    def admit(self, messages: list[list[Event]]) -> None:
        changed_keys: dict[str, set[str]] = {}
        for message in messages:
            self._follow_keys(message, changed_keys)
        super().admit(messages)
        self._vertex_keys |= changed_keys

    def _follow_keys(self, message: list[Event], changed: dict[str, set[str]]) -> None:
        for event in message:
            name, given = event.u, event.props
            if event.op == ADD_VERTEX and given:
                old = changed[name] if name in changed else self._keys_of(name)
                changed[name] = old.difference(given).union(key for key in given if given[key] is not None)
                check_merged(name, len(changed[name]))
            elif event.op == REMOVE_VERTEX:
                changed[name] = set()

    def _keys_of(self, name: str) -> set[str]:
        if name in self._vertex_keys:
            return self._vertex_keys[name]
        slot = self._graph.slots.get(name)
        return set() if slot is None else self._graph.multigraph.keys_of(slot)
