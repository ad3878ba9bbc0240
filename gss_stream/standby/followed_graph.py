"""What a standby answers from: a replica of the graph with labels of its own, and the watches as they are stored."""

from gss_stream.engine.labelling import Labelling
from gss_stream.engine.log_follower import InterruptGuard
from gss_stream.engine.writer import replica_of, status_now
from gss_stream.labels.labeler import LabelExecutor
from gss_stream.results import Notice, Status, Watch
from gss_stream.standby.entries import Entry
from gss_stream.store import codecs, keys
from gss_stream.store.store import Store
from gss_stream.store.watch_store import WatchStore
from gss_stream.watching.group import Registered
from gss_stream.watching.reading import no_such_watch, notices_after, registered, summary_of


class FollowedGraph:
    def __init__(self, store: Store, executor: LabelExecutor) -> None:
        contents = store.load()
        self.head, self.replica = contents.head, replica_of(contents)
        self.labelling = Labelling(self.replica, executor, InterruptGuard()) if contents.settings.labels else None
        for change in contents.log:
            self.replica.apply(change)
        self._store, self._watch_store = store, WatchStore(store)
        self._watches: dict[str, Registered] = {}

    def apply(self, entry: Entry) -> None:
        """The store has the entry already."""
        logged = sorted((key, value) for key, value in entry.writes.items() if key.startswith(keys.LOG) and value)
        with self.replica.updated:
            for _, value in logged:
                self.replica.apply(codecs.unpack_change(value))
            if keys.HEAD in entry.writes:
                self.head = self._store.head()
            self.replica.updated.notify_all()

    def status(self) -> Status:
        version = self.head.version
        return status_now(self.replica, self.head, min(self._watch_store.cursor(version), version))

    def _stored_watches(self) -> dict[str, Registered]:
        """Each keeps what it has worked out from its query, unless that has been replaced."""
        stored, cursor, _ = self._watch_store.load()
        watches = {watch.name: registered(self._watch_store, watch, cursor) for watch in stored}
        for name, new in watches.items():
            old = self._watches.get(name)
            if old and (old.stored.query, old.stored.earlier_forms) == (new.stored.query, new.stored.earlier_forms):
                old.stored, old.inherited, old.cursor, watches[name] = new.stored, new.inherited, new.cursor, old
        self._watches = watches
        return watches

    def watches(self) -> list[Watch]:
        return [summary_of(watch, self.replica.settings.window) for watch in self._stored_watches().values()]

    def notices(self, name: str, after: int, wait: float) -> list[Notice]:
        if not (found := self._notices(name, after)) and wait:
            with self.replica.updated:
                self.replica.updated.wait(wait)
            return self._notices(name, after)
        return found

    def _notices(self, name: str, after: int) -> list[Notice]:
        if not (watch := self._stored_watches().get(name)):
            raise no_such_watch(name)
        # A reader may come from the active service, and be ahead of this one.
        return notices_after(self._watch_store, watch, after)
