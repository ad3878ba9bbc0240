"""The whole service dies, or is told to stop, while events flow."""

import random
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count

import networkx as nx
import psutil

from gss_stream import Client, Index, Producer
from tests.oracles import all_labels, assert_holds, assert_serves, in_batches, random_events, writer_of
from tests.processes import SMALL, Service, gss_json, is_running, wait_for
from tests.property_oracles import PlainGraph, property_contents, random_property_events


@contextmanager
def writing(send, pause=lambda: 0.01, events_of=random_events):
    """Sends seeded events until the block ends. Yields the list of those that were acknowledged."""
    acknowledged, done = [], threading.Event()

    def write():
        for seed in count():
            for batch in in_batches(events_of(seed, 500, vertices=400), seed):
                if done.wait(pause()):
                    return
                send(batch)
                acknowledged.extend(batch)

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(write)
        try:
            yield acknowledged
        finally:
            done.set()
        writer.result()


def log_bytes(data):
    """Grows, or starts anew, with every write."""
    try:
        return sorted((file.name, file.stat().st_size) for file in data.glob("rocksdb/*.log"))
    except FileNotFoundError:
        return None


def wait_for_writes(data):
    before = log_bytes(data)
    wait_for(lambda: log_bytes(data) != before)


def test_sigkill_twenty_times_in_one_replay(broker, tmp_path):
    chance, address = random.Random(5), broker.address("sigkill")
    ingesting = threading.Event()  # events trickle in while the service starts, and pour in before a kill
    with Producer(address) as producer, Service(tmp_path / "data", "--kafka", address, *SMALL) as service:
        with writing(producer.send, pause=lambda: 0.005 if ingesting.is_set() else 0.2) as events:
            for kill in range(20):
                if kill % 4 == 3:
                    time.sleep(chance.uniform(0, 6))  # somewhere in the start
                else:
                    wait_for_writes(service.data)
                    ingesting.set()
                    time.sleep(0.2 + chance.expovariate(2))
                assert service.process.poll() is None, service.log.read_text()
                service.kill()
                ingesting.clear()
                service.start(wait=False)
        producer.flush()
        assert_serves(service, events)
    assert_holds(service.data, events)


def test_a_property_store_takes_each_event_once_under_kills(broker, tmp_path):
    """An edge without an id is added each time that its event is applied, so any replay would show."""
    chance, address = random.Random(6), broker.address("sigkill-property")
    options = "--kafka", address, "--model", "property", *SMALL
    with Producer(address) as producer, Service(tmp_path / "data", *options) as service:
        with (
            writing(producer.send, lambda: 0.1, random_property_events) as produced,
            writing(Client(service.url, retry_seconds=600).apply, lambda: 0.05, payments) as posted,
        ):
            for kill in range(5):
                before = len(posted)
                wait_for(lambda before=before: len(posted) > before + 20, 300)
                time.sleep(chance.expovariate(4))
                if kill % 2:
                    service.kill()
                    service.start()
                else:
                    service.actors("IngestActor")[0].kill()
        producer.flush()
        service.wait_for_version(len(produced) + len(posted))
        twin = PlainGraph(produced + posted)
        rows = service.client.query("MATCH ()-[e]->() RETURN count(*)", min_version=len(produced) + len(posted)).rows
        assert rows == [[len(twin.edges)]]
    with Index.open(service.data, read_only=True) as stored:
        assert stored.status().version == len(produced) + len(posted)
        vertices, edges, kinds = property_contents(writer_of(stored).replica.view().graph)
        edges.sort(key=lambda edge: edge["type"] == "PAYS")  # The two writers have an order each, and none together.
        assert (vertices, edges, kinds) == twin.contents()
        assert all_labels(stored) == all_labels(Index.build(twin.skeleton()))


def payments(seed, count, vertices):
    return [
        {"op": "add_edge", "u": f"payer{n % vertices}", "v": "shop", "type": "PAYS", "ts": seed} for n in range(count)
    ]


def test_sigkill_during_a_first_build(tmp_path):
    graph = nx.relabel_nodes(nx.grid_2d_graph(300, 300), lambda place: f"{place[0]}.{place[1]}")
    nx.write_edgelist(graph, tmp_path / "graph.txt", data=False)
    service = Service(tmp_path / "data", "--graph", tmp_path / "graph.txt", *SMALL)
    try:
        service.start(wait=False)
        while not (service.data / "rocksdb/CURRENT").exists():
            assert service.process.poll() is None, service.log.read_text()
        service.kill()
        assert not (service.data / "gss-store.json").exists(), "the kill must fall within the build"
        service.start()
        status = service.client.status()
        assert (status.vertices, status.edges, status.version) == (len(graph), len(graph.edges), 0)
        assert service.client.label("150.150") == Index.build(nx.grid_2d_graph(9, 9)).label((4, 4))
    finally:
        service.kill()
    assert gss_json("verify", service.data)[0]["differences"] == 0


def test_sigkill_of_the_first_process_alone_while_a_client_writes(tmp_path):
    with Service(tmp_path / "data", *SMALL) as service:
        with writing(Client(service.url, retry_seconds=300).apply) as events:
            wait_for(lambda: len(events) > 200)
            orphans = service.family()
            service.process.kill()
            service.process.wait()
            service.start()
            before = len(events)
            wait_for(lambda: len(events) > before + 200)
        assert_serves(service, events)
        wait_for(lambda: not any(map(is_running, orphans)))


def test_a_restart_waits_for_the_port_that_a_killed_service_still_holds(tmp_path):
    Index.build([(1, 2)], tmp_path / "data", depth=2).close()
    service = Service(tmp_path / "data", "--depth", 1)  # refused after the port is had, so Ray need not start
    try:
        with socket.create_server(("127.0.0.1", service.port)):
            service.start(wait=False)
            wait_for(lambda: service.process.poll() is not None or service.has_open("gss-store.json"))
            time.sleep(1)
            assert service.process.poll() is None, service.log.read_text()
        service.process.wait(60)
    finally:
        service.kill()
    assert "depth" in service.log.read_text()


def test_sigterm_drains_commits_and_exits_0(broker, tmp_path):
    events, options = (
        random_events(1, 3000, vertices=300),
        ("--kafka", broker.address("sigterm"), "--kafka-group", "term"),
    )
    with Service(tmp_path / "data", *options, *SMALL) as service, ThreadPoolExecutor(1) as pool:
        service.client.apply(events[:1000])
        slow = pool.submit(service.client.search, nx.gnp_random_graph(40, 0.5, seed=1), timeout=4)
        service.client.apply(events[1000:])
        time.sleep(0.5)
        assert service.interrupt(signal.SIGTERM) == (0, [])
        assert slow.result().matches
    assert broker.committed("term") == {0: 2}
    assert gss_json("info", service.data)[0]["stale_labels"] == 0
    assert_holds(service.data, events)


def test_sigterm_while_ray_starts_exits_0(tmp_path):
    service = Service(tmp_path / "data", *SMALL)

    def is_connecting():
        with suppress(psutil.NoSuchProcess):
            return any("python-core-driver" in file.path for file in psutil.Process(service.process.pid).open_files())

    try:
        service.start(wait=False)
        wait_for(is_connecting)
        assert service.interrupt(signal.SIGTERM) == (0, [])
        assert service.log.read_text() == ""
    finally:
        service.kill()
    assert_holds(service.data, [])


SIGNAL_IN_A_FINALISER = """
import signal, time
from gss_stream.cli.stop_signals import interrupt_on_stop_signals

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

interrupt_on_stop_signals()
try:
    Finalised()
    time.sleep(20)
except KeyboardInterrupt:
    print("stopped")
"""


def test_sigterm_inside_a_finaliser_is_not_lost():
    done = subprocess.run([sys.executable, "-c", SIGNAL_IN_A_FINALISER], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("stopped\n", "")
