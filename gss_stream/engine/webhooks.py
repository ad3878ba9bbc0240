"""Posting each watch's notices to its webhook: in order, and at least once. A failing one holds up no other."""

import json
import logging
import threading
import time
from contextlib import suppress

import httpx

from gss_stream.engine.background import BackgroundTask
from gss_stream.engine.webhook_policy import WebhookPolicy, signatures
from gss_stream.engine.writer import Writer
from gss_stream.errors import GssError, NotFoundError, UnavailableError, one_line
from gss_stream.results import Notice
from gss_stream.retry import Backoff
from gss_stream.store.records import StoredWatch
from gss_stream.store.watch_store import outbox_of

log = logging.getLogger(__name__)
_POSTS_AT_ONCE, _TIMEOUT_SECONDS = 64, 10
_NOTICES_PER_POST, _BYTES_PER_POST = 500, 512 << 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_CHECK_SECONDS = 0.2
_PROBLEMS_SHOWN = 3


class _Outbox:
    def __init__(self, sent: int) -> None:
        self.sent, self.is_posting, self.due = sent, False, 0.0
        self.backoff = Backoff(first=_FIRST_PAUSE, longest=_LONGEST_PAUSE)
        self.problem: str | None = None
        self.post: tuple[bytes, int] | None = None  # a body and its last number, which a retry sends unchanged


class Webhooks:
    def __init__(self, writer: Writer, policy: WebhookPolicy) -> None:
        self._writer, self._policy, self._secrets = writer, policy, policy.secrets()
        self._outboxes: dict[int, _Outbox] = {}  # by the watch's serial
        self._client: httpx.Client | None = None
        self.task = BackgroundTask("posting to webhooks", self._start_posts)

    @property
    def problem(self) -> str | None:
        problems = [outbox.problem for outbox in self._outboxes.values() if outbox.problem]
        more = [f"so do {len(problems) - _PROBLEMS_SHOWN} more"] * (len(problems) > _PROBLEMS_SHOWN)
        return "; ".join(problems[:_PROBLEMS_SHOWN] + more) or None

    def _start_posts(self, task: BackgroundTask) -> None:
        watches = self._writer.watches
        with watches.lock:
            hooked = {watch.serial: watch for watch in watches.stored() if watch.options.get("webhook")}
            self._outboxes = {serial: self._outbox(serial) for serial in hooked}
            free, now = _POSTS_AT_ONCE - sum(outbox.is_posting for outbox in self._outboxes.values()), time.monotonic()
            for serial, outbox in sorted(self._outboxes.items(), key=lambda item: item[1].due):
                has_room = free > (_POSTS_AT_ONCE // 2 if outbox.problem else 0)  # Half are for those that work.
                if has_room and not outbox.is_posting and outbox.due <= now and outbox.sent < hooked[serial].last:
                    outbox.is_posting, free = True, free - 1
                    threading.Thread(target=self._try_post, args=(hooked[serial], outbox), daemon=True).start()
            if hooked:
                watches.lock.wait(_CHECK_SECONDS)
        task.stopping.wait(0 if hooked else _CHECK_SECONDS)

    def _outbox(self, serial: int) -> _Outbox:
        return self._outboxes.get(serial) or _Outbox(self._writer.messages.sent(outbox_of(serial, to_webhook=True)))

    def _try_post(self, watch: StoredWatch, outbox: _Outbox) -> None:
        try:
            with suppress(NotFoundError):  # The watch has just been removed.
                body, last = outbox.post = outbox.post or self._next_post(watch, outbox.sent)
                if body:
                    self._post(watch, f"{watch.serial}-{outbox.sent + 1}-{last}", body)
                self._writer.messages.mark_sent(outbox_of(watch.serial, to_webhook=True), last)
                outbox.sent, outbox.post = last, None
            outbox.backoff.reset()
            outbox.problem, outbox.due = None, time.monotonic()
        except Exception as error:
            problem = f"the webhook of watch {watch.name} fails: {one_line(error)}"
            if problem != outbox.problem:
                log.error("%s", problem, exc_info=None if isinstance(error, GssError | httpx.HTTPError) else error)
            outbox.problem, outbox.due = problem, time.monotonic() + outbox.backoff.next_pause()
        with self._writer.watches.lock:
            outbox.is_posting = False
            self._writer.watches.lock.notify_all()

    def _next_post(self, watch: StoredWatch, after: int) -> tuple[bytes, int]:
        if not (notices := self._writer.watches.notices(watch.name, after, serial=watch.serial)):
            return b"", watch.last  # The numbers so far belong to a removed watch of the same name.
        parts = _first_parts(notices)
        return f"[{','.join(parts)}]".encode(), notices[len(parts) - 1].number

    def _post(self, watch: StoredWatch, message_id: str, body: bytes) -> None:
        url, now = self._policy.checked(watch.options["webhook"]), int(time.time())
        headers = {"content-type": "application/json", "webhook-id": message_id, "webhook-timestamp": str(now)}
        headers["webhook-signature"] = signatures(self._secrets, message_id, now, body)
        # No proxy from the environment and no redirect may lead a post to a host that was not allowed.
        self._client = self._client or httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False, trust_env=False)
        with self._client.stream("POST", url, content=body, headers=headers) as answer:  # Its body is never read.
            if not answer.is_success:
                remark = ", and redirects are not followed" * answer.is_redirect
                raise UnavailableError(f"it answers with status {answer.status_code}{remark}")


def _first_parts(notices: list[Notice]) -> list[str]:
    parts, size = list[str](), 0
    for notice in notices[:_NOTICES_PER_POST]:
        size += len(part := json.dumps(notice.as_json()))
        if parts and size > _BYTES_PER_POST:
            break
        parts.append(part)
    return parts
