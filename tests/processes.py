"""Real brokers, services and commands, as child processes."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path

import httpx
import psutil
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NotCoordinatorError

from gss_stream import Client, UnavailableError
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.ingestion import KafkaIngestion
from tests.in_process import run_in_process
from tests.oracles import writer_of

ROOT = Path(__file__).parent.parent
_PORTS = iter(range(20_000 + os.getpid() % 100 * 100, 32_000))
SMALL = "--labelers", 1, "--matchers", 1, "--searchers", 0  # starts soonest
_NO_COORDINATOR_YET = CoordinatorNotAvailableError, CoordinatorLoadInProgressError, NotCoordinatorError
GSS = [sys.executable, "-m", "gss_stream"]


def ray_workers(processes, kind):
    """Those whose title names that actor or task."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            title = " ".join(process.cmdline())
            found += [process] if title.startswith("ray::") and kind in title else []
    return found


def free_port():
    """Below the range from which the system picks, so that nothing takes it meanwhile."""
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def wait_for(condition, seconds=120, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(pause)
    return value


def gss(*arguments, **options):
    """In this process, unless there are `options`, which are those of `subprocess.run`."""
    if options:
        return gss_process(*arguments, **options)
    return run_in_process([str(word) for word in arguments])


def gss_process(*arguments, **options):
    return subprocess.run([*GSS, *map(str, arguments)], capture_output=True, text=True, **options)


def gss_json(*arguments):
    done = gss(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def gss_error(*arguments, **options):
    """The one line that a failing command prints."""
    done = gss(*arguments, **options)
    assert done.returncode != 0
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


@contextmanager
def ingesting(index, address, config=None, accept_gap=False, dead_letters=False):
    """The service's ingestion from Kafka, in this process."""
    ingestion = KafkaIngestion(writer_of(index), Topic.parse(address, config), accept_gap, dead_letters)
    try:
        yield ingestion
    finally:
        ingestion.stop()


def is_running(process):
    """A process counts as a zombie while its other threads still hold its files."""
    try:
        return process.is_running() and (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1)
    except psutil.NoSuchProcess:
        return False


class Server:
    def __init__(self, command, log):
        self.command, self.log = [str(word) for word in command], log

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, wait=True):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, start_new_session=True)
        try:
            wait_for(lambda: not wait or self.process.poll() is not None or self.answers(), 300)
            assert self.process.poll() is None, self.log.read_text()
        except BaseException:
            self.kill()
            raise

    def holds_port(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def has_open(self, name):
        with suppress(psutil.Error):
            return any(Path(file.path).name == name for file in psutil.Process(self.process.pid).open_files())

    def family(self):
        if self.process.poll() is not None:
            return []
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self):
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        wait_for(lambda: not any(map(is_running, family)))

    def interrupt(self, number=signal.SIGINT):
        """As a terminal does it, to the whole group. Returns the exit status and the processes left behind."""
        family = self.family()
        (os.killpg if number == signal.SIGINT else os.kill)(self.process.pid, number)
        return self.process.wait(60), list(filter(is_running, family))


class Broker(Server):
    def __init__(self, folder, controller=None, node=1):
        """With `controller`, it joins that broker's cluster as number `node`."""
        folder.mkdir(exist_ok=True)
        self.port, self.controller_port = free_port(), free_port()
        ports = "--port", self.port, "--controller-port", self.controller_port
        command = [ROOT / "deploy/local-kafka", *ports, "--data", folder]
        super().__init__(command, folder / "broker.log")
        self.servers = f"127.0.0.1:{self.port}"
        if controller:
            with controller.admin() as admin:
                self.command += ["--cluster-id", admin.describe_cluster()["cluster_id"]]
            self.set(f"node.id={node}", "process.roles=broker", f"listeners=PLAINTEXT://{self.servers}")
            self.set(f"controller.quorum.voters=1@127.0.0.1:{controller.controller_port}")

    def set(self, *settings):
        self.command += [word for setting in settings for word in ("--set", setting)]

    def address(self, topic):
        return f"kafka://{self.servers}/{topic}"

    def answers(self):
        return self.holds_port()

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.servers))

    def producer(self, **settings):
        return closing(KafkaProducer(bootstrap_servers=self.servers, **settings))

    def read(self, topic, count, seconds=60):
        """The first records of partition 0."""
        settings = {"auto_offset_reset": "earliest", "consumer_timeout_ms": 1000 * seconds}
        with closing(KafkaConsumer(bootstrap_servers=self.servers, **settings)) as consumer:
            consumer.assign([TopicPartition(topic, 0)])
            return list(islice(consumer, count))

    def committed(self, group):
        def answer():
            # The first question about any group makes the broker set its coordinator up.
            with suppress(*_NO_COORDINATOR_YET), self.admin() as admin:
                return admin.list_group_offsets(group)

        return {part.partition: place.offset for part, place in wait_for(answer)[group].items()}


class Service(Server):
    def __init__(self, data, *options):
        self.data, self.port = data, free_port()
        has_tls = "--tls-cert" in options
        self.url = f"http{'s' * has_tls}://127.0.0.1:{self.port}"
        verify = has_tls and httpx.create_ssl_context()
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=verify)
        self.client = Client(self.url)
        super().__init__([*GSS, "serve", "--data", data, "--port", self.port, *options], data.with_suffix(".log"))

    def start(self, wait=True):
        self._announced = self.log.read_text().count("serving") if self.log.exists() else 0
        super().start(wait)

    def answers(self):
        return self.log.read_text().count("serving") > self._announced

    def wait_for_version(self, version):
        self.wait_for_status(lambda status: status.version >= version, 600)

    def wait_for_status(self, condition, seconds=120):
        def reached():
            with suppress(UnavailableError):
                return condition(status := self.client.status()) and status

        return wait_for(reached, seconds, pause=0.25)  # asking more often slows what is waited for

    def actors(self, kind):
        return ray_workers(self.family(), kind)

    def searchers(self):
        """Has them started by a first question, and waits until they lower their priority, which ends their start."""
        self.client.match("a-b", limit=1)
        found = wait_for(lambda: self.actors("SearcherActor"))
        wait_for(lambda: all(each.nice() > psutil.Process().nice() for each in found))
        return found

    def metrics(self):
        lines = self.http.get("/metrics").raise_for_status().text.splitlines()
        return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}
