"""A service and its standby as a user meets them, on a store of a release."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gss_stream import Client, Index, UnavailableError
from gss_stream.api import failover, remote
from tests.processes import SMALL, Service, gss, gss_error, wait_for
from tests.release.test_store_format import unpacked
from tests.watching.streams import adding


def test_a_released_store_gets_a_standby_that_answers_refuses_writes_and_takes_over(broker, tmp_path):
    unpacked(2, tmp_path / "first")
    with Index.open(tmp_path / "first", read_only=True) as released:
        before = released.status()
    flags = *SMALL, "--kafka", broker.address("with-standby"), "--changelog-topic", "with-standby-log", "--accept-gap"
    with Service(tmp_path / "first", *flags) as first, Service(tmp_path / "second", *flags) as second:
        client = Client([second.url, first.url])
        client.watch("a-[new]-b", name="new")
        assert client.apply(adding(("p", "q"), type="new")) == before.version + 1
        assert second.client.match("a-[new]-b", count=True, min_version=before.version + 1).count == 1
        statuses = first.client.status(), second.client.status()
        assert [(it.role, it.active_url) for it in statuses] == [("active", None), ("standby", first.url)]
        assert (first.metrics()["gss_active"], second.metrics()["gss_active"]) == (1, 0)
        assert wait_for(lambda: list(second.client.notices("new"))) == list(client.notices("new"))

        for write in lambda it: it.apply(adding("xy")), lambda it: it.watch("a-b"), lambda it: it.unwatch("new"):
            with pytest.raises(UnavailableError, match=f"is a standby.*{first.url}"):
                write(second.client)
        refused = second.http.post("/v1/events", json=adding("xy"))
        assert (refused.status_code, refused.json()["active_url"]) == (503, first.url)

        assert first.interrupt() == (0, [])
        assert client.apply(adding(("q", "r"), type="new")) == before.version + 2
        assert [notice.number for notice in client.notices("new")] == [1, 2]
        assert "active" in gss("info", f"{first.url},{second.url}").stdout


def test_a_stream_of_notices_leaves_a_standby_that_stays_silent(service, monkeypatch):
    class Silent(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            if self.path == "/v1/status":  # It is active only until the stream has begun.
                self.wfile.write(json.dumps({"role": "standby" if streams else "active"}).encode())
                return
            streams.append(self.path)
            with suppress(OSError):
                for _ in range(100):
                    self.wfile.write(b":\n\n")
                    time.sleep(0.05)
                streams.append("it was never left")

    streams = []
    monkeypatch.setattr(remote, "_SECONDS_WITH_ONE_SERVICE", 0.2)
    monkeypatch.setattr(failover, "_TRUSTED_SECONDS", 0.1)
    watch = service.client.watch("a-[silent]-b")
    service.client.apply(adding(("p", "q"), type="silent"))
    with ThreadingHTTPServer(("127.0.0.1", 0), Silent) as silent:
        threading.Thread(target=silent.serve_forever, args=(0.02,), daemon=True).start()
        client = Client([f"http://127.0.0.1:{silent.server_port}", service.url])
        assert next(client.notices(watch.name, follow=True)).kind == "appeared"
        silent.shutdown()
    service.client.unwatch(watch.name)
    assert len(streams) == 1


def test_flags_that_do_not_fit_are_refused(tmp_path):
    kafka = "--kafka", "kafka://127.0.0.1:9/edges"
    for flags, reason in [
        (("--changelog-topic", "log"), "needs --kafka"),
        ((*kafka, "--changelog-topic", "edges"), "is the topic of events"),
        ((*kafka, "--changelog-topic", "log", "--notice-topic", "log"), "a topic of its own"),
        ((*kafka, "--advertised-url", "http://127.0.0.1:1"), "needs --changelog-topic"),
    ]:
        assert reason in gss_error("serve", "--data", tmp_path / "data", *flags)
