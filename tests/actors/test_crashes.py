"""The writer or the whole service dies, or is told to stop, while events flow."""

import random
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count

import networkx as nx
import psutil

from gss_stream import Client, Index, Producer
from tests.oracles import all_labels, assert_holds, assert_serves, in_batches, random_events, writer_of
from tests.plain_writer import PlainWriter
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


def wait_for_a_write(writer):
    before = writer.status().version
    wait_for(lambda: writer.status().version > before)


def test_sigkill_twenty_times_in_one_replay(broker, tmp_path):
    chance, address = random.Random(5), broker.address("sigkill")
    Index.build([], tmp_path / "data").close()
    ingesting = threading.Event()  # events trickle in while the writer starts, and pour in before a kill
    with Producer(address) as producer, PlainWriter(tmp_path / "data", address) as writer:
        with writing(producer.send, pause=lambda: 0.005 if ingesting.is_set() else 0.05) as events:
            for kill in range(20):
                if kill % 4 == 3:
                    time.sleep(chance.uniform(0, 0.3))  # somewhere in the start
                else:
                    wait_for_a_write(writer)
                    ingesting.set()
                    time.sleep(0.2 + chance.expovariate(2))
                writer.kill()
                ingesting.clear()
                writer.start()
        producer.flush()
        writer.wait_until_labelled(len(events))
    assert_holds(writer.data, events)


def test_a_property_store_takes_each_event_once_under_kills(broker, tmp_path):
    """An edge without an id is added each time that its event is applied, so any replay would show."""
    chance, address = random.Random(6), broker.address("sigkill-property")
    Index.build([], tmp_path / "data", model="property").close()

    def post(batch):
        """As a client does it: again and again under one key, until it is acknowledged."""
        key = uuid.uuid4().hex
        wait_for(lambda: writer.submit(batch, key))

    with Producer(address) as producer, PlainWriter(tmp_path / "data", address) as writer:
        with (
            writing(producer.send, lambda: 0.1, random_property_events) as produced,
            writing(post, lambda: 0.01, payments) as posted,
        ):
            for _ in range(5):
                before = len(posted)
                wait_for(lambda before=before: len(posted) > before + 20)
                time.sleep(chance.expovariate(4))
                writer.kill()
                writer.start()
        producer.flush()
        writer.wait_until_labelled(len(produced) + len(posted))
    twin = PlainGraph(produced + posted)
    with Index.open(writer.data, read_only=True) as stored:
        assert stored.status().version == len(produced) + len(posted)
        assert stored.query("MATCH ()-[e]->() RETURN count(*)").rows == [[len(twin.edges)]]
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
        service.start(wait=False)
        wait_for(lambda: service.process.poll() is not None or (service.data / "gss-store.json").exists())
        assert service.process.poll() is None, service.log.read_text()
    finally:
        service.kill()  # before Ray has started
    with Index.open(service.data, read_only=True) as stored:
        status = stored.status()
        assert (status.vertices, status.edges, status.version) == (len(graph), len(graph.edges), 0)
        assert stored.label("150.150") == Index.build(nx.grid_2d_graph(9, 9)).label((4, 4))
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
