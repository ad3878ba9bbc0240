"""Input past a limit, input of any shape, and pages from elsewhere, on one service without tokens."""

import gzip
import json
import select
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
import msgpack
import networkx as nx
import pytest

from gss_stream import limits
from tests.processes import wait_for

VERTEX = {"op": "add_vertex", "u": "never"}
EDGE = {"edges": [[1, 2]]}
GZIP = {"Content-Encoding": "gzip"}


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def peak_bytes(service):
    statuses = [Path(f"/proc/{actor.pid}/status").read_text() for actor in service.actors("")]
    return sum(1024 * int(status.split("VmHWM:")[1].split()[0]) for status in statuses)


PAST_A_LIMIT = {
    "body": ("events", lambda: b" " * (limits.BODY_BYTES + 1), {}, 413, "32 MiB"),
    "endless body": ("events", lambda: (b" " * 2**20 for _ in range(600)), {}, 413, "32 MiB"),
    "gzip bomb": ("events", lambda: gzip.compress(bytes(800 << 20), 1), GZIP, 413, "32 MiB"),
    "lying gzip": ("events", lambda: gzip.compress(bytes(200 << 20), 1)[:-4] + bytes(4), GZIP, 400, "gzip"),
    "other coding": ("events", lambda: b"[]", {"Content-Encoding": "br"}, 415, "gzip"),
    "tiny values": ("events", lambda: gzip.compress(b"[" + b"{}," * 10**7 + b"{}]"), GZIP, 413, "values"),
    "tiny msgpack": ("events", lambda: msgpack.packb([[{}] * 10**4] * 3000), {}, 413, "values"),
    "events": ("events", lambda: [VERTEX] * (limits.EVENTS_PER_MESSAGE + 1), {}, 413, "100,000 events"),
    "id": ("events", lambda: VERTEX | {"u": "x" * (limits.ID_LENGTH + 1)}, {}, 400, "1024 characters"),
    "nesting": ("events", lambda: VERTEX | {"more": nested(limits.NESTING)}, {}, 400, "nested 32"),
    "deep nesting": ("search", lambda: b"[" * 10**6, {}, 400, "nested 32"),
    "key": ("events", lambda: VERTEX, {"Idempotency-Key": "k" * 256}, 400, "255"),
    "query edges": ("search", lambda: {"edges": [[1, 2]] * (limits.QUERY_EDGES + 1)}, {}, 413, "250,000 edges"),
    "query vertices": ("search", lambda: {"edges": [[i, i + 1] for i in range(5000)]}, {}, 400, "5,000 vertices"),
    "top": ("search", lambda: EDGE | {"top": limits.TOP + 1}, {}, 400, "top"),
    "timeout": ("search", lambda: EDGE | {"timeout": limits.TIMEOUT_SECONDS + 1}, {}, 400, "timeout"),
    "surrogate": ("search", lambda: EDGE | {"\ud800": 1}, {}, 400, ""),
    "no route": ("nothing", lambda: EDGE, {}, 404, "Not Found"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_past_a_limit_comes_a_quick_4xx_before_memory_is_spent(service, case):
    route, make, headers, status, reason = PAST_A_LIMIT[case]
    body, before, version = make(), peak_bytes(service), service.client.status().version
    content = json.dumps(body) if isinstance(body, list | dict) else body
    answer = service.http.post(f"/v1/{route}", content=content, headers=headers, timeout=30)
    assert (answer.status_code, list(answer.json())) == (status, ["error"])
    assert reason in answer.json()["error"]
    assert peak_bytes(service) - before < 400 << 20
    assert service.client.status().version == version


def test_input_at_the_limits_is_taken(service):
    events = [
        {"op": "remove_edge", "u": i, "v": "x", "type": "t", "ts": 1} for i in range(limits.EVENTS_PER_MESSAGE - 1)
    ]
    events.append({"op": "remove_vertex", "u": "x" * limits.ID_LENGTH, "more": nested(limits.NESTING - 1)})
    before = service.client.status().version
    service.http.post("/v1/events", content=gzip.compress(json.dumps(events).encode()), headers=GZIP).raise_for_status()
    assert service.http.post("/v1/events", content=msgpack.packb(events)).json() == {
        "version": before + 2 * len(events)
    }


def test_too_many_open_requests_get_a_429(service):
    unanswered = set()

    def refusal_when_full():
        # One of ours is refused if it arrives while a status request has the last place, so it is sent again.
        unanswered.difference_update(select.select(list(unanswered), [], [], 0)[0])
        while len(unanswered) < limits.OPEN_REQUESTS:
            connection = held.enter_context(socket.create_connection(("127.0.0.1", service.port)))
            connection.sendall(b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n[")
            unanswered.add(connection)
        return (answer := service.http.get("/v1/status")).status_code == 429 and answer

    with ExitStack() as held:
        answer = wait_for(refusal_when_full, 20)
        assert (answer.headers["Retry-After"], list(answer.json())) == ("1", ["error"])
        assert service.http.get("/healthz").status_code == 200
    wait_for(lambda: service.http.get("/v1/status").status_code == 200, 20)


def test_an_abandoned_query_frees_its_worker(service):
    def busy():
        workers = service.actors("ServeReplica") + service.actors("SearcherActor")
        before = sum(worker.cpu_times().user for worker in workers)
        time.sleep(1)
        return sum(worker.cpu_times().user for worker in workers) - before > 0.3

    service.client.apply([{"op": "add_edge", "u": u, "v": v} for u, v in nx.gnp_random_graph(150, 0.4, seed=1).edges])
    hard = {"edges": list(nx.gnp_random_graph(60, 0.4, seed=2).edges), "timeout": 3000, "fresh": True}
    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(service.http.post, "/v1/search", json=hard, timeout=6)
        wait_for(busy, 6)
        assert isinstance(asking.exception(), httpx.TimeoutException)
    wait_for(lambda: not busy(), 20)


def test_abandoned_waits_free_their_places(service):
    with ThreadPoolExecutor(60) as pool:
        for _ in range(60):
            pool.submit(service.http.post, "/v1/search", json=EDGE | {"min_version": 10**9}, timeout=2)
    wait_for(lambda: all(service.http.post("/v1/search", json=EDGE).status_code == 200 for _ in range(10)), 15)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_a_page_from_another_origin_cannot_write(service, headers):
    version = service.client.status().version
    answer = service.http.post(
        "/v1/events", content=json.dumps(VERTEX), headers=headers | {"Content-Type": "text/plain"}
    )
    assert (answer.status_code, service.client.status().version) == (403, version)
    assert service.http.post("/v1/events", json=[], headers={"Origin": service.url}).status_code == 200


def test_no_input_gives_a_500(service, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "--config-file", tmp_path / "settings.toml", "run"]
    command += [f"{service.url}/openapi.json", "--checks", checks, "--seed", "1", "--max-examples", "25"]
    command += ["--request-timeout", "120"]  # The first watch waits for an actor to start.
    # A valid request may wait as long as it says, so the fields that say so are kept small.
    (tmp_path / "hooks.py").write_text(
        "import schemathesis\n\n"
        "@schemathesis.hook\n"
        "def before_call(context, case, kwargs):\n"
        "    if case.path.endswith('notices'):\n"
        "        case.query = {**(case.query or {}), 'follow': 'false'}\n"
        "    if isinstance(case.body, dict) and case.body.get('timeout') is None and case.path[4] in 'mc':\n"
        "        case.body['timeout'] = 1\n"
        "    for name, short in (('min_version', 0), ('timeout', 0.05), ('work', 1000)):\n"
        "        given = case.body.get(name) if isinstance(case.body, dict) else None\n"
        "        if type(given) in (int, float) and given > short:\n"
        "            case.body[name] = short\n"
    )
    (tmp_path / "settings.toml").write_text('hooks = "hooks"\n')
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert "Traceback" not in service.log.read_text()
