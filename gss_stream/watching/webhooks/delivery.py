"""Posting each watch's notices to its webhook: in order, and at least once. A failing one holds up no other."""

import logging
import random
import threading
import time
from contextlib import suppress
from http import HTTPStatus

from gss_stream.background import BackgroundTask
from gss_stream.errors import GssError, NotFoundError, one_line
from gss_stream.retry import Backoff
from gss_stream.store.message_store import MessageStore
from gss_stream.store.records import StoredWatch
from gss_stream.store.store import Store
from gss_stream.store.watch_store import begun_posts_of, outbox_of
from gss_stream.watching.watches import Watches
from gss_stream.watching.webhooks.policy import WebhookPolicy
from gss_stream.watching.webhooks.posts import BYTES_PER_POST, Courier, Post, RefusedError, post_of, stand_in_for

log = logging.getLogger(__name__)
_POSTS_AT_ONCE = 64
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_CHECK_SECONDS = 0.2
_PROBLEMS_SHOWN = 3


class _Outbox:
    """Where one watch's posts stand, and when the next may go."""

    def __init__(self, name: str, sent: int) -> None:
        self.name, self.sent = name, sent
        self.post: Post | None = None  # A retry sends it unchanged.
        self.most_bytes = BYTES_PER_POST
        self.is_posting = self.is_gone = False
        self.due = 0.0
        self.problem: str | None = None
        self._backoff = Backoff(first=_FIRST_PAUSE, longest=_LONGEST_PAUSE)

    def is_ready(self, last: int) -> bool:
        return self.sent < last and not (self.is_posting or self.is_gone) and self.due <= time.monotonic()

    def succeeded(self) -> None:
        self._backoff.reset()
        self.problem, self.due = None, time.monotonic()

    def failed(self, error: Exception, least_pause: float = 0.0) -> None:
        problem = f"the webhook of watch {self.name} fails: {one_line(error)}"
        if problem != self.problem:
            log.error("%s", problem, exc_info=None if isinstance(error, GssError) else error)
        pause = self._backoff.next_pause() * random.uniform(0.8, 1)  # Watches that fail together drift apart.
        self.problem, self.due = problem, time.monotonic() + max(pause, least_pause)

    def refused(self, refusal: RefusedError) -> None:
        self.is_gone = refusal.status == HTTPStatus.GONE
        if refusal.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            is_smaller = self._shrink()
            if is_smaller and not refusal.wait_seconds:
                return
        self.failed(refusal, refusal.wait_seconds)

    def _shrink(self) -> bool:
        """Returns whether there is a smaller post to try."""
        assert self.post
        refused = self.post
        if len(refused.notices) > 1:
            self.most_bytes = len(refused.body) // 2
            self.post = post_of(refused.notices, self.most_bytes)
            return True
        stand_in = stand_in_for(refused)
        if refused.is_stand_in or len(stand_in.body) >= len(refused.body):
            # Size is not what the receiver minds, so the notice itself is tried again.
            self.post, self.most_bytes = None, BYTES_PER_POST
            return False
        self.post = stand_in
        return True


class Webhooks:
    def __init__(self, watches: Watches, store: Store, policy: WebhookPolicy) -> None:
        self._watches, self._store, self._courier = watches, store, Courier(policy)
        self._messages = MessageStore(store.database)
        self._outboxes: dict[int, _Outbox] = {}  # by the watch's serial
        self.task = BackgroundTask("posting to webhooks", self._start_posts)

    @property
    def problem(self) -> str | None:
        problems = [outbox.problem for outbox in self._outboxes.values() if outbox.problem]
        shown = problems[:_PROBLEMS_SHOWN]
        if len(problems) > len(shown):
            shown.append(f"so do {len(problems) - len(shown)} more")
        return "; ".join(shown) or None

    def resume(self, name: str) -> None:
        """Posts again for a watch whose receiver has said that it is gone."""
        for outbox in self._outboxes.values():
            if outbox.name == name:
                outbox.is_gone = False

    def _start_posts(self, task: BackgroundTask) -> None:
        watches = self._watches
        with watches.lock:
            hooked = {watch.serial: watch for watch in watches.stored() if watch.options.get("webhook")}
            self._outboxes = {serial: self._outbox(watch) for serial, watch in hooked.items()}
            free = _POSTS_AT_ONCE - sum(outbox.is_posting for outbox in self._outboxes.values())
            for serial, outbox in sorted(self._outboxes.items(), key=lambda item: item[1].due):
                has_room = free > (_POSTS_AT_ONCE // 2 if outbox.problem else 0)  # Half are for those that work.
                if has_room and outbox.is_ready(hooked[serial].last):
                    outbox.is_posting, free = True, free - 1
                    threading.Thread(target=self._try_post, args=(hooked[serial], outbox), daemon=True).start()
            if hooked:
                watches.lock.wait(_CHECK_SECONDS)
        task.stopping.wait(0 if hooked else _CHECK_SECONDS)

    def _outbox(self, watch: StoredWatch) -> _Outbox:
        if watch.serial in self._outboxes:
            return self._outboxes[watch.serial]
        return _Outbox(watch.name, self._messages.sent(outbox_of(watch.serial, to_webhook=True)))

    def _try_post(self, watch: StoredWatch, outbox: _Outbox) -> None:
        try:
            with suppress(NotFoundError):  # The watch has just been removed.
                self._advance(watch, outbox)
            outbox.succeeded()
        except RefusedError as refusal:
            outbox.refused(refusal)
        except Exception as error:
            outbox.failed(error)
        with self._watches.lock:
            outbox.is_posting = False
            self._watches.lock.notify_all()

    def _advance(self, watch: StoredWatch, outbox: _Outbox) -> None:
        outbox.post = outbox.post or self._next_post(watch, outbox)
        last = watch.last  # With nothing to post, the numbers so far belong to a removed watch of the same name.
        if outbox.post:
            self._deliver(watch, outbox.post)
            last = outbox.post.last
        self._messages.mark_sent(outbox_of(watch.serial, to_webhook=True), last)
        outbox.sent, outbox.post = last, None

    def _next_post(self, watch: StoredWatch, outbox: _Outbox) -> Post | None:
        notices = self._watches.notices(watch.name, outbox.sent, serial=watch.serial)
        if not notices:
            return None
        # A post that a restart has cut short is made again as it was, and so keeps its id.
        begun = self._messages.sent(begun_posts_of(watch.serial))
        unanswered = [notice for notice in notices if notice.number <= begun]
        return post_of(unanswered or notices, outbox.most_bytes)

    def _deliver(self, watch: StoredWatch, post: Post) -> None:
        self._messages.mark_sent(begun_posts_of(watch.serial), post.last)
        self._courier.deliver(watch.options["webhook"], post.message_id(self._store.identity()), post.body)
        if post.is_stand_in:
            log.warning("watch %s, notice %s: %s", watch.name, post.last, post.notices[0].reason)
