"""The `Answerer` in this process: a writer, whose followers and questions run on the caller's threads."""

import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

from msgspec.structs import replace

from gss_stream.api.answerer import OnShare
from gss_stream.api.context import Context
from gss_stream.api.labels import label_of, labels_as_tsv
from gss_stream.api.question import question_named
from gss_stream.engine.labelling import Labelling
from gss_stream.engine.writer import Writer
from gss_stream.errors import InputError, StoreError
from gss_stream.events.event import Event
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.ingest.transaction import Transaction
from gss_stream.kernels.arrays import Labels
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import load_kernels
from gss_stream.kernels.parallel import core_count
from gss_stream.labels.recount import label_all
from gss_stream.labels.tree import build_tree, rebuild_after
from gss_stream.matching.exact.all_matches.work_sharing import MatchHelper
from gss_stream.matching.similar.best import work_on
from gss_stream.matching.similar.task import Helper
from gss_stream.options import Freshness
from gss_stream.replicas.replica import View
from gss_stream.results import (
    Label,
    Notice,
    Status,
    Watch,
)
from gss_stream.settings import Settings
from gss_stream.store.store import Contents, Store
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions

_WAIT_SECONDS = 0.5  # for notices, after which Ctrl-C gets a turn
_SMALL_MESSAGE = 100  # One with fewer events may be deferred.
_MOST_DEFERRED_EVENTS = 16_384


class LocalEngine:
    """It is thread-safe. Labels are brought up to date by `catch_up`, and by the questions that need them current.

    A write has a fixed cost. So with nothing to make durable and no label to keep current, small messages are
    *deferred*: they are gathered until someone looks at the graph.
    """

    def __init__(self, writer: Writer, threads: int, refusal: str | None = None) -> None:
        self.threads = threads
        self.check = writer.check
        self._writer = writer
        self._may_defer = not (writer.store or writer.labelling)
        self._deferred: Transaction | None = None
        self._sending = threading.RLock()
        self._waiting_readers: set[object] = set()  # While any waits for notices, no event is deferred.
        self._refusal = refusal  # why it takes no writes
        self._tree_lock = threading.Lock()
        self._rebuilding: threading.Thread | None = None

    @classmethod
    def build(cls, contents: Contents, data: Path | None, threads: int) -> Self:
        store = None if data is None else Store.create(data, contents)
        return cls(Writer(contents, store, threads), threads)

    @classmethod
    def open(
        cls, data: Path, threads: int | None = None, *, read_only: bool = False, max_jump: float | str | None = None
    ) -> Self:
        threads = threads or core_count()
        refusal = f"{data} was opened read-only" if read_only else None
        return cls(Writer.open(data, threads, read_only=read_only, max_jump=max_jump), threads, refusal)

    @property
    def writer(self) -> Writer:
        """The writer, once it has been given the deferred events. Its watches may not have looked at them yet."""
        if self._may_defer:
            with self._sending:
                self._write_deferred()
        return self._writer

    def _write_deferred(self) -> None:
        version = self._writer.head.version
        try:
            if self._deferred:
                self._deferred.commit_as_batches()
        finally:  # After Ctrl-C, the events must be neither lost nor written twice.
            if self._writer.head.version != version:
                self._deferred = None

    def _update_notices(self) -> None:
        """Has the watches look at all events so far."""
        writer = self.writer
        if not self._refusal and writer.watches.cursor < writer.head.version:
            with writer.guard.section():
                writer.watches.catch_up()

    def _finish_deferred_work(self) -> None:
        """Writes the deferred events and makes their notices. Where none is ever deferred, it waits for nothing."""
        if self._may_defer:
            self._update_notices()

    def apply(self, events: list[Event]) -> int:
        """Does `send` and `catch_up`, or defers the events. Returns the version that they lead to."""
        if self._may_defer and 0 < len(events) < _SMALL_MESSAGE:
            if not self._deferred or self._deferred.size >= _MOST_DEFERRED_EVENTS:
                self._finish_deferred_work()
            with self._sending:
                if not (self._waiting_readers or self._refusal or self._writer.guard.is_interrupted):
                    deferred = self._deferred or Transaction(self._writer)
                    version = deferred.add(list(map(_with_own_props, events)), None)
                    self._deferred = deferred
                    return version
        self.send(events)
        self.catch_up()
        return self._writer.head.version

    def send(self, events: list[Event], lengths: str | None = None) -> int:
        """Makes the events and their notices durable. Labels wait for `catch_up`. `lengths` is as `split` takes it."""
        with self._sending:
            transaction = Transaction(self._writable())
            version = transaction.add(events, None, lengths)
            transaction.commit()
        self._update_notices()
        return version

    def catch_up(self) -> None:
        if not self._refusal:
            self.writer.catch_up()
        elif self.writer.labelling:
            self.writer.labelling.catch_up()  # This alone needs no write.

    def ask(self, question: str, subject: Any, options: Freshness, progress: OnShare | None = None) -> Any:
        asked = question_named(question)
        load_kernels(*asked.kernels)
        return asked.answer(Context(resources=self, cancel=Cancel(), progress=progress), subject, options)

    def add_watch(self, name: str | None, query: Graph | CypherText, options: WatchOptions) -> Watch:
        if options.webhook is not None:
            raise InputError("only a service posts to a webhook; give its URL, not a data directory")
        return self._writable().watches.add(name, query, options)

    def watches(self) -> list[Watch]:
        self._finish_deferred_work()
        return self._writer.watches.all()

    def remove_watch(self, name: str) -> None:
        self._writable().watches.remove(name)

    def notices(self, name: str, after: int, follow: bool) -> Iterator[Notice]:
        reader = object()
        if follow:
            self._waiting_readers.add(reader)
        try:
            while True:
                self._finish_deferred_work()
                found = self._writer.watches.notices(name, after, _WAIT_SECONDS if follow else 0)
                if found:
                    yield from found
                    after = found[-1].number
                elif not follow:
                    return
        finally:
            self._waiting_readers.discard(reader)

    def label(self, vertex: str) -> Label:
        return label_of(self.view(), vertex)

    def labels_as_tsv(self) -> Iterator[str]:
        return labels_as_tsv(self.view())

    def snapshot(self) -> Snapshot:
        return self.view().graph

    def is_property(self) -> bool:
        return self.writer.replica.settings.model == "property"

    def status(self) -> Status:
        self._finish_deferred_work()
        return self._writer.status()

    def view(self, wanted: Freshness | None = None, cancel: Cancel | None = None) -> View:
        """Returns the graph as it is now. Nothing is waited for, so there is nothing to cancel."""
        version = self.writer.head.version
        if wanted and wanted.min_version > version:
            raise InputError(f"min_version is {wanted.min_version}, and the index is at version {version}")
        return self.writer.replica.view()

    def view_with_tree(self, wanted: Freshness, cancel: Cancel) -> View:
        if wanted.fresh:
            self.catch_up()
        if self.writer.labelling:
            self._keep_tree(self.writer.labelling)
        return self.view(wanted)

    def label_query(self, query: Adjacency, settings: Settings) -> Labels:
        return label_all(query, settings, threads=self.threads)

    def search_helpers(self, view: View) -> list[Helper]:
        helper = partial(work_on, nearest=view.nearest, labels_exact=view.labels_exact)
        return [helper] * (self.threads - 1)

    def match_helpers(self, view: View) -> list[MatchHelper]:
        """Returns none, since matching starts its own threads."""
        return []

    def close(self) -> None:
        self._refusal = "the index is closed"
        self.writer.close()

    def _writable(self) -> Writer:
        if self._refusal:
            raise StoreError(self._refusal)
        return self.writer

    def _keep_tree(self, labelling: Labelling) -> None:
        """The first search builds the k-d tree. Later trees are built in the background."""

        def rebuild() -> None:
            self.writer.replica.install(build_tree(*labelling.tree_input()))

        with self._tree_lock:
            if labelling.table.tree is None:
                rebuild()
            due = len(self.view().labels_for("a tree").newer_than_tree) > rebuild_after(labelling.graph.slot_count)
            if due and not (self._rebuilding and self._rebuilding.is_alive()):
                self._rebuilding = threading.Thread(target=rebuild, name="tree")
                self._rebuilding.start()


def _with_own_props(event: Event) -> Event:
    """Copies the event's properties, since the caller may change them before a deferred event is written."""
    return replace(event, props=dict(event.props)) if event.props else event
