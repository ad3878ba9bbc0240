"""One post to a webhook: what it holds, its id, and what the receiver's answer asks for."""

import hashlib
import json
import time
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from gss_stream.errors import UnavailableError, one_line
from gss_stream.results import Notice
from gss_stream.watching.notice_pages import OVERFLOW
from gss_stream.watching.webhooks.policy import WebhookPolicy, signatures

BYTES_PER_POST = 64 << 10  # Common web frameworks refuse a body of more than 100 kB.
_NOTICES_PER_POST = 500
_TIMEOUT_SECONDS = 15
_LONGEST_WAIT = 24 * 3600


@dataclass(frozen=True)
class Post:
    notices: list[Notice]
    body: bytes
    is_stand_in: bool = False

    @property
    def last(self) -> int:
        return self.notices[-1].number

    def message_id(self, sender: bytes) -> str:
        """A digest, so that a retry has the same id, and another body or sender never has."""
        return "msg_" + hashlib.sha256(sender + self.body).hexdigest()[:32]


def post_of(notices: list[Notice], most_bytes: int) -> Post:
    """A post with as many of the notices as fit, and at least the first."""
    parts: list[str] = []
    size = len("[")
    for notice in notices[:_NOTICES_PER_POST]:
        part = json.dumps(notice.as_json())
        size += len(part) + len(",")
        if parts and size > most_bytes:
            break
        parts.append(part)
    return Post(notices[: len(parts)], f"[{','.join(parts)}]".encode())


def stand_in_for(refused: Post) -> Post:
    """Replaces a post of one notice that is too large. It keeps the number, and says where to read it."""
    (notice,) = refused.notices
    reason = (
        f"this notice of kind {notice.kind} has {len(refused.body):,} bytes, which the webhook refuses as too large; "
        f"read it at /v1/watches/{notice.watch}/notices?after={notice.number - 1}&follow=false"
    )
    short = post_of([Notice(notice.watch, notice.number, notice.version, OVERFLOW, reason=reason)], BYTES_PER_POST)
    return Post(short.notices, short.body, is_stand_in=True)


class RefusedError(UnavailableError):
    """The receiver has answered, but not with success."""

    def __init__(self, answer: httpx.Response) -> None:
        self.status = answer.status_code
        self.wait_seconds = _seconds_in(answer.headers.get("retry-after", ""))
        text = f"it answers with status {self.status}"
        if self.status == HTTPStatus.GONE:
            text += ", so posting has stopped; its notices are kept, and registering the same watch again resumes it"
        elif answer.is_redirect:
            text += ", and redirects are not followed"
        elif self.wait_seconds:
            text += f" and Retry-After, so the next try comes {self.wait_seconds:,.0f} s after that answer"
        super().__init__(text)


def _seconds_in(retry_after: str) -> float:
    """The header has seconds or a date. Anything else asks for no wait."""
    try:
        if retry_after.isdecimal():
            seconds = float(retry_after)
        else:
            moment = parsedate_to_datetime(retry_after)
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_WAIT)


class Courier:
    """Signs posts and sends them. It may be shared among threads."""

    def __init__(self, policy: WebhookPolicy) -> None:
        self._policy, self._secrets = policy, policy.secrets()
        self._client: httpx.Client | None = None

    def deliver(self, webhook: str, message_id: str, body: bytes) -> None:
        url, now = self._policy.checked(webhook), int(time.time())
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(now),
            "webhook-signature": signatures(self._secrets, message_id, now, body),
        }
        if self._client is None:
            # No proxy from the environment and no redirect may lead a post to a host that was not allowed.
            self._client = httpx.Client(
                verify=self._policy.tls_context(), timeout=_TIMEOUT_SECONDS, follow_redirects=False, trust_env=False
            )
        try:
            with self._client.stream("POST", url, content=body, headers=headers) as answer:  # Its body is never read.
                if not answer.is_success:
                    raise RefusedError(answer)
        except httpx.HTTPError as error:
            cause = one_line(error)
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                cause += "; SSL_CERT_FILE names the certificates that the service trusts"
            raise UnavailableError(cause) from None
