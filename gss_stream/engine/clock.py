"""A store's clock: the highest event time that it has accepted, unless a forced tick has set it back."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

from gss_stream.errors import InputError
from gss_stream.events.event import Event
from gss_stream.store.records import Head

TEN_YEARS = 10 * 365.25 * 86400
_YEAR_1973 = 1e8  # A clock below this is taken for a simulation's, which may go on to real dates.
_YEAR_5138 = 1e11  # Unix times in milliseconds lie above this.
# The status has a problem while this many of the latest timed edges were late.
_LATEST_EDGES, _NEARLY_ALL = 10, 9


def clock_after(clock: float | None, message: Iterable[Event], max_jump: float | None) -> float | None:
    """Raises if the message would move the clock too far. Where there is no clock to start from, each event counts."""
    start = clock
    for event in message:
        time = event.ts
        if time is None:
            continue
        if event.force:
            start = clock = time
        elif clock is None:
            clock = time
        elif time > clock:
            is_guarded = start is not None and (max_jump is not None or start > _YEAR_1973)
            _check_jump(start if start is not None and is_guarded else clock, time, max_jump)
            clock = time
    return clock


def _check_jump(clock: float, time: float, max_jump: float | None) -> None:
    most = TEN_YEARS if max_jump is None else max_jump
    if time - clock <= most or (max_jump is None and clock <= _YEAR_1973):
        return
    limit = "ten years" if max_jump is None else f"{max_jump:,.15g} s"
    if time > _YEAR_5138 > clock:
        advice = "times are in seconds, and this looks like a finer unit"
    else:
        advice = 'if it is right, raise --max-jump, or first send it in a tick with "force": true'
    raise InputError(
        f"ts {time:.15g} would move the clock from {shown_time(clock)} by more than --max-jump, "
        f"which is {limit}; {advice}"
    )


def shown_time(time: float) -> str:
    """A time for a message, with its date if it is likely to be a Unix time."""
    if not _YEAR_1973 < time < _YEAR_5138:
        return f"{time:.15g}"
    return f"{time:.15g} ({datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC)"


def short_time(time: float) -> str:
    """A time as --at takes it: in ISO 8601 if it is likely to be a Unix time."""
    if not _YEAR_1973 < time < _YEAR_5138:
        return f"{time:.15g}"
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")


class Lateness:
    """Counts the edges that had expired when they came, and remembers which of the latest did."""

    def __init__(self, head: Head) -> None:
        self._count, self._latest = head.late, head.latest_late

    def note(self, are_late: list[bool]) -> None:
        """Records which of some timed edges, in their order, had expired when they came."""
        self._count += sum(are_late)
        for is_late in are_late[-_LATEST_EDGES:]:
            self._latest = (self._latest << 1 | is_late) % (1 << _LATEST_EDGES)

    def forget_latest(self) -> None:
        """Forgets the latest edges. After a forced tick, they say nothing of those to come."""
        self._latest = 0

    def written_to(self, head: Head) -> Head:
        return replace(head, late=self._count, latest_late=self._latest)


def lateness_problem(head: Head) -> str | None:
    if head.clock is None or head.latest_late.bit_count() < _NEARLY_ALL:
        return None
    return (
        f"nearly all edges are late: the window has passed them when they come, as the clock is at "
        f"{shown_time(head.clock)}. If the clock is wrong, set it with the event "
        '{"op": "tick", "ts": SECONDS, "force": true}; if it is right, the store needs a longer --window'
    )
