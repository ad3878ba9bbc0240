"""Posts from a real store to a real server, checked by the reference verifier of Standard Webhooks."""

import base64
import ssl
import time
from contextlib import contextmanager
from email.utils import formatdate

import httpx
import pytest
import trustme
from standardwebhooks import Webhook

from gss_stream import Index, InputError
from gss_stream.store.backup import checkpoint_archive, unpack
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions
from gss_stream.watching.webhooks.delivery import Webhooks
from gss_stream.watching.webhooks.policy import WebhookPolicy
from gss_stream.watching.webhooks.posts import RefusedError
from tests.processes import wait_for
from tests.receiver import Receiver

KEY = b"twenty-five-bytes-of-key!"
SECRET = "whsec_" + base64.b64encode(KEY).decode()


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


class Sender:
    """A store and its webhooks, as the ingest actor holds them."""

    def __init__(self, index, receiver, policy):
        self.index, self.writer, self._receiver = index, index._engine.writer, receiver
        self.webhooks = Webhooks(self.writer.watches, self.writer.store, policy)

    def watch(self, name, returned="a.id, p.memo"):
        query = CypherText(f"MATCH (a)-[p]->() RETURN {returned}", None)
        self.writer.watches.add(name, query, WatchOptions(webhook=f"{self._receiver.url}/{name}"))

    def pay(self, *payers, memo=""):
        self.index.apply([{"op": "add_edge", "u": payer, "v": "shop", "props": {"memo": memo}} for payer in payers])
        self.writer.watches.catch_up()

    def notices(self, name):
        return [notice.as_json() for notice in self.index.notices(name)]

    def wait_until_posted(self, name):
        last = self.notices(name)[-1]["number"]
        wait_for(lambda: last in [notice["number"] for notice in self._receiver.accepted(f"/{name}")], 60)
        wait_for(lambda: not self.is_posting(), 60)

    def wait_for_problem(self, text):
        wait_for(lambda: text in (self.webhooks.problem or ""), 60)

    def is_posting(self):
        return any(outbox.is_posting for outbox in self.webhooks._outboxes.values())


@contextmanager
def sending(data, receiver, secret=SECRET):
    secret_file = data.with_suffix(".secret")
    secret_file.write_text(secret)
    policy = WebhookPolicy.of([receiver.host], secret_file)
    with Index.open(data) if data.exists() else Index.build([], data, model="property", labels=False) as index:
        sender = Sender(index, receiver, policy)
        try:
            yield sender
        finally:
            sender.webhooks.task.stop()
            wait_for(lambda: not sender.is_posting(), 60)


@pytest.fixture
def sender(tmp_path, receiver):
    with sending(tmp_path / "data", receiver) as running:
        running.watch("hook")
        yield running


def ids_of(posts):
    return [post.headers["webhook-id"] for post in posts]


@pytest.mark.parametrize("secret", [SECRET, SECRET.rstrip("="), KEY.decode()])
def test_the_reference_verifier_takes_each_post_and_a_plain_secret_is_warned_of(tmp_path, receiver, secret, caplog):
    with sending(tmp_path / "data", receiver, secret) as sender:
        sender.watch("hook")
        sender.pay("Zoë", "bo")
        sender.wait_until_posted("hook")
        (post,) = receiver.posts
        assert Webhook(SECRET).verify(post.body, post.headers) == sender.notices("hook")
    assert ("the base64 of that secret" in caplog.text) == (not secret.startswith("whsec_"))
    assert secret not in caplog.text


@pytest.mark.parametrize(("most_bytes", "most_refusals"), [(100_000, 0), (5_000, 4)])
def test_posts_shrink_until_the_receiver_takes_them(sender, receiver, most_bytes, most_refusals):
    receiver.most_bytes = most_bytes
    sender.pay(*map(str, range(600)), memo="m" * 300)
    sender.wait_until_posted("hook")
    assert receiver.accepted("/hook") == sender.notices("hook")
    assert sum(post.status == 413 for post in receiver.posts) <= most_refusals
    assert len(set(ids_of(receiver.posts))) == len(receiver.posts)
    assert sender.webhooks.problem is None


def test_a_notice_that_is_too_large_alone_is_named_and_the_rest_go_on(sender, receiver, caplog):
    receiver.most_bytes = 600
    for payer, memo in ("ann", "short"), ("bo", "long" * 16_000), ("cy", "short"):
        sender.pay(payer, memo=memo)
    sender.wait_until_posted("hook")
    (first, stand_in, third), stored = receiver.accepted("/hook"), sender.notices("hook")
    assert [first, third] == [stored[0], stored[2]]
    assert (stand_in["kind"], stand_in["number"], stand_in["version"]) == ("overflow", 2, stored[1]["version"])
    assert "too large; read it at /v1/watches/hook/notices?after=1" in stand_in["reason"]
    assert stand_in["reason"] in caplog.text


def test_a_receiver_that_refuses_every_size_loses_nothing(sender, receiver):
    receiver.most_bytes = 0
    sender.pay("ann", "bo", "cy")
    sender.wait_for_problem("status 413")
    receiver.most_bytes = 100_000
    sender.wait_until_posted("hook")
    assert receiver.accepted("/hook") == sender.notices("hook")


def let_another_watch_retry(sender, receiver):
    """Without a reason to wait, the first watch would have tried again by then."""
    receiver.status, receiver.answer_headers = 500, {}
    sender.watch("other")
    sender.pay("later")
    wait_for(lambda: len(receiver.posts_to("/other")) >= 3, 60)


def test_gone_stops_the_posts_and_keeps_the_notices(sender, receiver):
    receiver.status = 410
    sender.pay("ann")
    sender.wait_for_problem("watch hook fails: it answers with status 410, so posting has stopped")
    let_another_watch_retry(sender, receiver)
    assert len(receiver.posts_to("/hook")) == 1
    receiver.status = 200
    sender.webhooks.resume("hook")
    sender.wait_until_posted("hook")
    assert receiver.accepted("/hook") == sender.notices("hook")
    assert "410" not in (sender.webhooks.problem or "")


def test_retry_after_is_waited_for(sender, receiver):
    receiver.status, receiver.answer_headers = 429, {"retry-after": "3600"}
    sender.pay("ann")
    sender.wait_for_problem("status 429 and Retry-After, so the next try comes 3,600 s after")
    let_another_watch_retry(sender, receiver)
    assert len(receiver.posts_to("/hook")) == 1


def test_posts_go_on_after_retry_after(sender, receiver):
    receiver.status, receiver.answer_headers = 503, {"retry-after": "1"}
    sender.pay("ann")
    sender.wait_for_problem("Retry-After")
    receiver.status = 200
    sender.wait_until_posted("hook")
    assert receiver.accepted("/hook") == sender.notices("hook")
    assert sender.webhooks.problem is None


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        (formatdate(1_800_000_090, usegmt=True), 90),
        (time.asctime(time.gmtime(1_800_000_090)), 90),
        (formatdate(1_700_000_000, usegmt=True), 0),
        ("9" * 400, 24 * 3600),
        ("-5", 0),
        ("soon", 0),
        ("", 0),
    ],
)
def test_each_form_of_retry_after(header, seconds, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_800_000_000)
    assert RefusedError(httpx.Response(503, headers={"retry-after": header})).wait_seconds == seconds


def test_a_retry_keeps_its_id_and_body_across_a_restart(tmp_path, receiver):
    receiver.status = 503
    with sending(tmp_path / "data", receiver) as sender:
        sender.watch("hook")
        sender.pay("ann")
        sender.wait_for_problem("503")
        sender.pay("bo")
        wait_for(lambda: len(receiver.posts) >= 2, 60)
    receiver.status = 200
    with sending(tmp_path / "data", receiver) as sender:
        sender.wait_until_posted("hook")
        assert receiver.accepted("/hook") == sender.notices("hook")
    *tries, following = receiver.posts
    assert len(tries) >= 3
    assert len({(post.headers["webhook-id"], post.body) for post in tries}) == 1
    assert following.headers["webhook-id"] not in ids_of(tries)


def test_two_stores_share_no_id_even_for_equal_bodies(tmp_path, receiver):
    for payer in "ann", "bo":
        with sending(tmp_path / payer, receiver) as sender:
            sender.watch("hook", returned="p.memo")
            sender.pay(payer)
            wait_for(lambda: receiver.posts and not sender.is_posting() and sender.writer.messages.sent("webhook-1"))
    first, second = receiver.posts
    assert first.body == second.body
    assert first.headers["webhook-id"] != second.headers["webhook-id"]


def test_a_restored_store_gives_a_number_that_it_uses_again_a_new_id(tmp_path, receiver):
    with sending(tmp_path / "data", receiver) as sender:
        sender.watch("hook")
        unpack(checkpoint_archive(sender.writer.store), tmp_path / "restored")
        sender.pay("ann")
        sender.wait_until_posted("hook")
    with sending(tmp_path / "restored", receiver) as sender:
        sender.pay("bo")
        wait_for(lambda: len(receiver.posts) == 2, 60)
    assert [(notice["number"], notice["row"]["a.id"]) for notice in receiver.accepted("/hook")] == [
        (1, "ann"),
        (1, "bo"),
    ]
    assert len(set(ids_of(receiver.posts))) == 2


def test_a_private_authority_is_trusted_only_through_ssl_cert_file(tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    with Receiver(tls) as receiver:
        with sending(tmp_path / "data", receiver) as sender:
            sender.watch("hook")
            sender.pay("ann")
            sender.wait_for_problem("SSL_CERT_FILE names the certificates")
        assert receiver.posts == []
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        with sending(tmp_path / "data", receiver) as sender:
            sender.wait_until_posted("hook")
            assert receiver.accepted("/hook") == sender.notices("hook")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
        with pytest.raises(InputError, match="SSL_CERT_FILE must name a file"):
            WebhookPolicy.of([receiver.host], tmp_path / "data.secret")
