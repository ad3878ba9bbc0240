"""The service's writer, its followers and its ingestion from Kafka, in a child process that has no Ray.

It starts in a moment, so a test of what the store survives can kill it often.
"""

import multiprocessing
import threading
from functools import partial

from gss_stream.background import BackgroundTask
from gss_stream.engine.writer import Writer
from gss_stream.errors import UnavailableError
from gss_stream.events.wire import check_all
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.ingestion import KafkaIngestion
from tests.processes import wait_for

_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload([__name__])


class PlainWriter:
    def __init__(self, data, address):
        self.data, self._address = data, address
        self._asking = threading.Lock()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._asking:
            self._pipe, other_end = _PROCESSES.Pipe()
            self.process = _PROCESSES.Process(target=_run, args=(self.data, self._address, other_end), daemon=True)
            self.process.start()
            other_end.close()

    def kill(self):
        assert self.process.is_alive(), "the writer has died by itself"
        self.process.kill()
        self.process.join()

    def status(self):
        return self._ask("status")

    def wait_until_labelled(self, version):
        def is_labelled():
            status = self.status()
            return status.version >= version and not status.stale_labels

        wait_for(is_labelled, 600)

    def problem(self):
        return self._ask("problem")

    def submit(self, events, key):
        """The version, or None if the write was not acknowledged."""
        try:
            return self._ask("submit", events, key)
        except (EOFError, OSError):
            return None

    def _ask(self, *question):
        with self._asking:
            self._pipe.send(question)
            return self._pipe.recv()


def _run(data, address, pipe):
    writer = Writer.open(data)
    for follower in writer.followers:
        BackgroundTask(follower.name, partial(_follow, writer.replica, follower))
    ingestion = KafkaIngestion(writer, Topic.parse(address), accept_gap=False)

    def submit(events, key):
        try:
            return ingestion.submit(check_all(events, writer.check), key)
        except UnavailableError:
            return None

    answers = {"status": writer.status, "problem": lambda: ingestion.problem, "submit": submit}
    while True:
        name, *arguments = pipe.recv()
        pipe.send(answers[name](*arguments))


def _follow(replica, follower, task):
    with replica.updated:
        replica.updated.wait_for(lambda: follower.cursor < replica.graph.version, 0.5)
    follower.catch_up()
    task.stopping.wait(follower.rest_seconds)
