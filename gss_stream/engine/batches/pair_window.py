"""The sliding window of a simple graph: when each timed edge expires."""

import heapq
from collections.abc import Iterator


class Window:
    """Changes are journalled until `settle`, so that a batch which fails to be stored can be undone."""

    def __init__(self, length: float, times: dict[int, float]) -> None:
        self.length = length
        self._times = times  # the highest time of each timed edge, by pair key
        self._before: dict[int, float | None] = {}
        self._rebuild_queue()

    def _rebuild_queue(self) -> None:
        """Each timed edge has an entry that is no later than its time. Other entries are skipped when they come up."""
        self._queue = [(time, key) for key, time in self._times.items()]
        heapq.heapify(self._queue)

    def expire_until(self, clock: float) -> Iterator[tuple[float, int]]:
        """Forgets each edge that has expired by then, and yields its deadline and its key."""
        while self._queue and self._queue[0][0] + self.length <= clock:
            _, key = heapq.heappop(self._queue)
            latest = self._times.get(key)
            if latest is not None and latest + self.length <= clock:
                self.forget(key)
                yield latest + self.length, key
            elif latest is not None:
                heapq.heappush(self._queue, (latest, key))

    def is_timed(self, key: int) -> bool:
        return key in self._times

    def stamp(self, key: int, time: float) -> None:
        latest = self._times.get(key)
        if latest is None or time > latest:
            self._before.setdefault(key, latest)
            self._times[key] = time
        if latest is None:
            heapq.heappush(self._queue, (time, key))

    def forget(self, key: int) -> None:
        if key in self._times:
            self._before.setdefault(key, self._times.pop(key))

    def unsettled(self) -> dict[int, float | None]:
        """The new time of each edge whose time has changed, or None."""
        return {key: now for key, before in self._before.items() if (now := self._times.get(key)) != before}

    def settle(self) -> None:
        self._before = {}
        if len(self._queue) > 2 * len(self._times) + 1024:
            self._rebuild_queue()

    def undo(self) -> None:
        for key, before in self._before.items():
            self._times.pop(key, None)
            if before is not None:
                self._times[key] = before
        self._before = {}
        self._rebuild_queue()
