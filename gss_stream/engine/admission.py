"""Telling that the store cannot take a message, before it joins others in one write."""

from gss_stream.engine.clock import TEN_YEARS, clock_after
from gss_stream.events.property_events import check_merged
from gss_stream.events.wire import ADD_EDGE, ADD_VERTEX, REMOVE_VERTEX, Event
from gss_stream.graph.live import LivePropertyGraph
from gss_stream.settings import Settings


class Admission:
    """Checks messages before they join a batch. It follows the clock, as the admitted messages will leave it."""

    def __init__(self, settings: Settings, clock: float | None) -> None:
        self._settings, self._clock = settings, clock
        self._usual_jump = min(settings.max_jump or TEN_YEARS, TEN_YEARS)

    def admits_at_once(self, event: Event) -> bool:
        """Admits an edge whose time is plainly in order. Any other message is left to `admit`."""
        op, _, _, _, time, _ = event
        if op != ADD_EDGE or time is None:
            return op == ADD_EDGE
        clock = self._clock
        if clock is None or time - clock > self._usual_jump:
            return False
        if time > clock:
            self._clock = time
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
        slot = self._graph.slots.get(name)
        return set() if slot is None else self._graph.multigraph.keys_of(slot)
