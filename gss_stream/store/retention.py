"""Keeping the rejected messages within their bounds."""

import logging
from collections import deque

from gss_stream import limits
from gss_stream.store.message_store import DEAD_LETTERS, MessageStore
from gss_stream.store.records import Rejection

log = logging.getLogger(__name__)
_SHARE_LEFT = 0.9  # of each bound after a trim, so that trims are rare


class RejectionRetention:
    """Drops old rejected messages. With `dead_letters`, one stays until it has been copied there."""

    def __init__(self, messages: MessageStore, dead_letters: bool) -> None:
        self._messages, self._dead_letters = messages, dead_letters
        self._sizes: deque[int] = deque()  # of those kept, the oldest first
        self._bytes = 0
        self._newest = 0

    def enforce(self, newest: int) -> None:
        """`newest` is the number of the latest rejected message."""
        while self._newest < newest and (page := self._messages.rejections(self._newest, 1000)):
            sizes = [_size(bad) for _, bad in page]
            self._sizes += sizes
            self._bytes, self._newest = self._bytes + sum(sizes), page[-1][0]
        if not self._exceeds(1.0):
            return
        forgotten = before = self._newest - len(self._sizes)
        may_go = self._messages.sent(DEAD_LETTERS) if self._dead_letters else self._newest
        while forgotten < may_go and self._exceeds(_SHARE_LEFT):
            self._bytes -= self._sizes.popleft()
            forgotten += 1
        if forgotten > before:
            self._messages.forget_rejections(forgotten)
            log.warning("rejected messages %d to %d are no longer kept, to make room for newer", before + 1, forgotten)

    def _exceeds(self, share: float) -> bool:
        return len(self._sizes) > share * limits.KEPT_REJECTIONS or self._bytes > share * limits.KEPT_REJECTION_BYTES


def _size(bad: Rejection) -> int:
    return sum(len(part or "") for part in (bad.message, bad.key, *(part for header in bad.headers for part in header)))
