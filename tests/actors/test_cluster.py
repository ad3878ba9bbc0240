"""The service on a Ray cluster whose nodes come and go."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import networkx as nx
import psutil
import pytest

from gss_stream import Client, Index, Producer, UnavailableError, limits
from tests.conftest import require
from tests.oracles import all_labels, assert_equals_fresh_build, assert_serves, in_batches, random_events, replay
from tests.processes import ROOT, SMALL, Service, free_port, gss_error, gss_process, is_running, wait_for

TOPIC, FIRST = "nodes", 200
EVENTS = random_events(1, FIRST + 3000, vertices=400)


class Cluster:
    def __init__(self):
        command = [sys.executable, "-m", "tests.ray_cluster"]
        self.process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def answer(self):
        return json.loads(next(line for line in self.process.stdout if line.startswith("{")))

    def tell(self, command):
        print(command, file=self.process.stdin, flush=True)
        self.answer()

    def nodes(self):
        children = psutil.Process(self.process.pid).children()
        return {child.pid for child in children if is_running(child) and child.name() == "raylet"}

    def nodes_with(self, actor):
        """The raylets that run an actor of this class."""
        found = set()
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                found |= {process.ppid()} if actor in " ".join(process.cmdline()) else set()
        return found


@pytest.fixture(scope="module")
def cluster():
    cluster = Cluster()
    try:
        joining = cluster.answer()
        cluster.address = joining["address"]
        with pytest.MonkeyPatch.context() as patch:
            for name, value in joining["environment"].items():
                patch.setenv(name, value)
            yield cluster
    finally:
        cluster.process.communicate(timeout=120)


def test_a_first_build_is_spread_over_the_cluster(cluster, tmp_path):
    graph = nx.relabel_nodes(nx.powerlaw_cluster_graph(2000, 3, 0.5, seed=1), str)
    nx.write_edgelist(graph, tmp_path / "graph.txt")
    options = "--data", tmp_path / "data", "--ray-address", cluster.address
    built = gss_process("index", tmp_path / "graph.txt", *options)
    assert built.returncode == 0, built.stderr
    assert_equals_fresh_build(Index.open(tmp_path / "data"), graph)


@pytest.fixture(scope="module")
def service(broker, cluster, tmp_path_factory):
    """Holds the first events. The last test stops it."""
    options = "--kafka", broker.address(TOPIC), "--ray-address", cluster.address, "--labelers", 2, "--searchers", 1
    with Service(tmp_path_factory.mktemp("joined") / "data", *options) as service:
        service.client.apply(EVENTS[:FIRST])
        yield service


def test_a_second_service_on_the_cluster_is_refused(cluster, service, tmp_path):
    options = "--data", tmp_path / "data", "--port", free_port(), "--ray-address", cluster.address
    assert "already runs on this Ray cluster" in gss_error("serve", *options, timeout=120)
    assert_serves(service, EVENTS[:FIRST])


def test_sigkill_of_a_service_that_joined_a_cluster(service):
    service.kill()
    assert service.holds_port(), "the cluster must have kept the proxy"
    service.start()
    assert_serves(service, EVENTS[:FIRST])


def test_nodes_come_and_go_while_events_flow(broker, cluster, service):
    with Producer(broker.address(TOPIC)) as producer, ThreadPoolExecutor(1) as pool:
        labelers_before, (writer,) = cluster.nodes_with("LabelerActor"), cluster.nodes_with("IngestActor")
        nodes_before = cluster.nodes()
        assert labelers_before - {writer}, "a labeler must run on another node than the store's"
        assert cluster.nodes_with("ServeReplica") - {writer}, "so must a matcher"
        for part, command in enumerate(["add", "remove", None]):
            change = pool.submit(cluster.tell, command) if command else None
            for batch in in_batches(EVENTS[FIRST:][1000 * part : 1000 * part + 1000], part):
                producer.send(batch)
                producer.flush()
            if change:
                change.result()

        def labels():
            with suppress(UnavailableError):
                status = service.client.status()
                return status.version == len(EVENTS) and not status.stale_labels and all_labels(service.client)

        assert wait_for(labels, 300) == all_labels(Index.build(replay(EVENTS)))
        assert cluster.nodes_with("LabelerActor") != labelers_before
        (joined,) = cluster.nodes() - nodes_before
        assert "has joined, and gets 2 actors" in service.log.read_text()
        wait_for(lambda: joined in cluster.nodes_with("SearcherActor") & cluster.nodes_with("LabelerActor"))
        wait_for(lambda: all(f"goes to {each}" in service.log.read_text() for each in ("3 labelers", "2 searchers")))
        last = [{"op": "add_edge", "u": "last", "v": str(number)} for number in range(6)]  # two for each labeler
        service.client.apply(last)
        assert_serves(service, EVENTS + last)
        assert service.interrupt() == (0, [])
        wait_for(lambda: not (service.holds_port() or cluster.nodes_with("SearcherActor")))
    assert_equals_fresh_build(Index.open(service.data), replay(EVENTS + last))


NEIGHBOUR = """
import sys, ray
from ray import serve

ray.init(sys.argv[1])
serve.start(proxy_location="HeadOnly", http_options={"host": "0.0.0.0", "port": int(sys.argv[2])})
serve.run(serve.deployment(lambda: "hello", name="hello", ray_actor_options={"num_cpus": 0}).bind(), route_prefix="/hi")
"""


def test_a_serve_that_already_listens_on_every_address_needs_a_token(cluster, tmp_path):
    alone = [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] == ["lo"]
    require(alone, "this test listens on every address, so it needs a network namespace with only loopback")
    port, token = free_port(), "write-token-0123456789"
    subprocess.run([sys.executable, "-c", NEIGHBOUR, cluster.address, str(port)], check=True, timeout=300)
    options = "--ray-address", cluster.address, *SMALL
    refusal = gss_process("serve", "--data", tmp_path / "data", "--port", free_port(), *options, timeout=300)
    assert refusal.returncode == 1
    assert f"already listens on 0.0.0.0, port {port}: other machines can reach" in refusal.stderr

    (tmp_path / "token").write_text(token)
    with Service(tmp_path / "data", *options, "--write-token-file", tmp_path / "token") as service:
        url, event = f"http://127.0.0.1:{port}", {"op": "add_vertex", "u": 1}
        assert f"at {url};" in service.log.read_text()
        assert httpx.post(f"{url}/v1/events", json=event, trust_env=False).status_code == 401
        assert Client(url, token=token).apply(event) == 1
        large = {"content": b" " * (limits.BODY_BYTES + 1), "headers": {"Authorization": f"Bearer {token}"}}
        assert httpx.post(f"{url}/v1/events", **large, trust_env=False, timeout=60).status_code == 413
        assert service.interrupt() == (0, [])
    assert httpx.get(f"http://127.0.0.1:{port}/hi", trust_env=False).text == "hello"
