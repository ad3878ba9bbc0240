"""The library: a labelled graph in this process, in memory or on a data directory."""

import os
import threading
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

from gss_stream.cancel import Cancel
from gss_stream.counting.count import count
from gss_stream.counting.options import CountOptions
from gss_stream.engine import readout
from gss_stream.engine.ledger import Ledger, first_contents
from gss_stream.engine.match import matching
from gss_stream.engine.replica import View
from gss_stream.engine.search import QueryLabeler, search, thread_helpers
from gss_stream.engine.verify import differences
from gss_stream.engine.warm_up import warm_up, warm_up_matching
from gss_stream.errors import InputError, StoreError
from gss_stream.exact.options import MatchOptions, WatchOptions
from gss_stream.formats.read import read_graph, read_query
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.cost import warn_if_long
from gss_stream.labels.labeler import LocalWorkforce
from gss_stream.labels.recount import Progress, label_all
from gss_stream.labels.settings import Settings
from gss_stream.mining import mine as mining
from gss_stream.mining.options import MineOptions, RoleOptions
from gss_stream.mining.roles import roles
from gss_stream.options import Freshness, checked
from gss_stream.parallel import core_count
from gss_stream.results import Label, MatchResult, MatchStream, Notice, SearchResult, Status, Watch
from gss_stream.results.count import CountResult
from gss_stream.results.mining import MineResult, OnProgress, RolesResult
from gss_stream.similar.options import SearchOptions
from gss_stream.similar.tree import build_tree, rebuild_after
from gss_stream.store import directory
from gss_stream.store.store import Store
from gss_stream.stream.events import Event, check_all


class Index:
    """A graph with its labels. Get one from `build` or `open`. It may be shared among threads.

    >>> index = Index.build([("a", "b"), ("b", "c"), ("c", "d")])
    >>> index.apply([{"op": "add_edge", "u": "d", "v": "a"}])
    1
    >>> index.label("a")
    (0, 0, 1, 0, 0, 0)
    """

    def __init__(self, ledger: Ledger, threads: int, nodes: Mapping[str, Hashable] | None = None) -> None:
        self._ledger = ledger
        self._threads = threads
        self._nodes = None if nodes is None else dict(nodes)
        self._workforce = LocalWorkforce(ledger.replica.settings, threads)
        self._refusal: str | None = None
        self._tree_lock = threading.Lock()
        self._rebuilding: threading.Thread | None = None

    @classmethod
    def build(
        cls,
        graph: Any,
        data: str | os.PathLike[str] | None = None,
        *,
        depth: int = 2,
        size: int = 4,
        sample_above: int | None = None,
        seed: int = 0,
        window: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Labels anything that `read_graph` takes. With `data`, the index lives in that new directory.

        With `sample_above`, a ball whose members' degrees sum to more gets an estimate, drawn with `seed`.
        With `window`, an edge added with a `ts` expires that many seconds of event time later.
        `threads` defaults to all cores. `progress` is called with the share of the labelling that is done.
        """
        settings, threads = Settings(depth, size, sample_above, seed, window), threads or core_count()
        return cls._build(graph, data, settings, threads, partial(label_all, threads=threads, progress=progress))

    @classmethod
    def _build(cls, graph: Any, data: Any, settings: Settings, threads: int, labeler: QueryLabeler) -> Self:
        if data is not None:
            directory.check_vacant(Path(data))
        source = read_graph(graph)
        warn_if_long(source._snapshot.adjacency, settings, threads)
        contents = first_contents(source, settings, labeler(source._snapshot.adjacency, settings))
        store = None if data is None else Store.create(Path(data), contents)
        return cls(Ledger(contents, store), threads, source._nodes)

    @classmethod
    def open(cls, data: str | os.PathLike[str], *, read_only: bool = False, threads: int | None = None) -> Self:
        """Opens a data directory and relabels what was stale. Readers may share one; a writer has it alone."""
        index = cls(Ledger.open(Path(data), read_only=read_only), threads or core_count())
        index._ledger.catch_up(index._workforce)
        if read_only:
            index._refusal = f"{data} was opened read-only"
        else:
            index._ledger.look_for_matches()
        return index

    def apply(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> int:
        """Applies all events or, if one is bad, none. Returns the new version, with no label stale."""
        listed: list[Any] = [events] if isinstance(events, Mapping) else list(events)
        if self._nodes is None:
            self._commit(check_all(listed))
        else:
            checked_events = check_all([self._with_text_ids(event) for event in listed])
            self._commit(checked_events)
            self._remember_nodes(listed, checked_events)
        self._ledger.catch_up(self._workforce)
        return self._ledger.head.version

    def search(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> SearchResult:
        """The places most like `query`, which is anything that `read_graph` takes, or a pattern such as "cycle:5".

        The options are those of `gss search`, such as `method`, `top` and `timeout`. `min_version` and `fresh`
        are there so that code can serve a `Client` too.
        """
        self._view(min_version, fresh)
        if checked(Freshness, {"fresh": fresh}).fresh:
            self._ledger.catch_up(self._workforce)
        chosen, pattern = checked(SearchOptions, options), read_query(query)
        view, labeler = self._searchable(), partial(label_all, threads=self._threads)
        result = search(view, pattern, chosen, labeler, thread_helpers(view, self._threads - 1))
        return result._with_nodes(pattern._nodes, self._nodes)

    def match(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> MatchResult:
        """All exact matches: by default not induced, and one for each occurrence. The options are `gss match`'s.

        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).match("path:3", count=True).count
        5
        """
        stream = self.iter_matches(query, min_version=min_version, fresh=fresh, **options)
        return stream._gathered(checked(MatchOptions, options).count)

    def iter_matches(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> MatchStream:
        """As `match`, but one match at a time. All come from the graph as it is now."""
        chosen, pattern = checked(MatchOptions, options), read_query(query)
        warm_up_matching()
        parts = matching(self._view(min_version, fresh), pattern, chosen, self._threads, (), None)
        return MatchStream(parts, pattern, self._nodes)

    def count(self, *, min_version: int = 0, fresh: bool = False, **options: Any) -> CountResult:
        """Triangles, cliques, butterflies or graphlets. The options are `gss count`'s.

        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).count(cliques=3).count
        1
        """
        chosen, view = checked(CountOptions, options), self._view(min_version, fresh)
        return count(view.graph, chosen, self._threads, Cancel(), view.triangles)._with_nodes(self._nodes)

    def mine(
        self, *, progress: OnProgress | None = None, min_version: int = 0, fresh: bool = False, **options: Any
    ) -> MineResult:
        """The connected patterns that recur. The options are `gss mine`'s.

        `progress` is called with a `MineProgress` now and then. If it returns True, the run ends with what it has.

        >>> [len(pattern.edges) for pattern in Index.build([(1, 2), (2, 3), (3, 4)]).mine(support=2).patterns]
        [1, 2, 3]
        """
        chosen = checked(MineOptions, options)
        mining.warm_up()
        return mining.mine(self._view(min_version, fresh).graph, chosen, self._threads, None, progress)._with_nodes(
            self._nodes
        )

    def roles(self, *, min_version: int = 0, fresh: bool = False, **options: Any) -> RolesResult:
        """The classes of vertices with equal signatures. The options are `gss roles`'s."""
        return roles(self._view(min_version, fresh).graph, checked(RoleOptions, options))._with_nodes(self._nodes)

    def watch(self, query: Any, *, name: str | None = None, **options: Any) -> Watch:
        """Registers a standing query, with `induced`, `homomorphisms` and `all_mappings` as in `match`.

        >>> index = Index.build([("a", "b"), ("b", "c")])
        >>> _ = index.watch("triangle", name="rings")
        >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "c"})
        >>> [(notice.number, notice.kind) for notice in index.notices("rings")]
        [(1, 'appeared')]
        """
        return self._writable().watches.add(name, read_query(query), checked(WatchOptions, options))

    def watches(self) -> list[Watch]:
        return self._ledger.watches.all()

    def unwatch(self, name: str) -> None:
        """Removes a watch and its notices."""
        self._writable().watches.remove(name)

    def notices(self, name: str, after: int = 0, *, follow: bool = False) -> Iterator[Notice]:
        """A watch's notices after that number, with text ids. With `follow`, it waits for more."""
        while (found := self._ledger.watches.notices(name, after, wait=follow * 0.5)) or follow:
            yield from found
            after = found[-1].number if found else after

    def label(self, vertex: Hashable) -> Label:
        """The graphlet counts of a vertex's ball. At size 4: path, star, cycle, paw, diamond, clique."""
        return readout.label_of(self._ledger.replica.view(), str(vertex))

    def status(self) -> Status:
        return self._ledger.status()

    def close(self) -> None:
        """Releases the data directory. Queries still work; events are refused."""
        self._refusal = "the index is closed"
        self._ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _view(self, min_version: int, fresh: bool) -> View:
        wanted = checked(Freshness, {"min_version": min_version, "fresh": fresh}).min_version
        if wanted > self._ledger.head.version:
            raise InputError(f"min_version is {wanted}, and the index is at version {self._ledger.head.version}")
        return self._ledger.replica.view()

    def _snapshot(self) -> Snapshot:
        return self._ledger.replica.view().graph

    def _labels_as_tsv(self) -> Iterator[str]:
        return readout.labels_as_tsv(self._ledger.replica.view())

    def _differences(self, progress: Progress | None = None) -> list[str]:
        return differences(self._ledger.replica.view(), self._threads, progress)

    def _commit(self, events: list[Event]) -> int:
        version = self._writable().commit(events)
        with self._ledger._in_step():
            self._ledger.look_for_matches()
        return version

    def _writable(self) -> Ledger:
        if self._refusal:
            raise StoreError(self._refusal)
        return self._ledger

    def _with_text_ids(self, event: Any) -> Any:
        """Events may name the nodes of the graph that was given, even those that are neither text nor integers."""
        if not isinstance(event, Mapping):
            return event
        known = self._nodes or {}
        own = (end for end in "uv" if isinstance(event.get(end), tuple) or str(event.get(end)) in known)
        return {**event, **{end: str(event[end]) for end in own if event.get(end) is not None}}

    def _remember_nodes(self, given: list[Any], events: list[Event]) -> None:
        assert self._nodes is not None
        present = self._ledger.replica.graph.slots
        for fields, event in zip(given, events):
            for end, name in zip("uv", event[1:3]):
                if name in present:
                    self._nodes.setdefault(name, fields[end])
                else:
                    self._nodes.pop(name, None)

    def _searchable(self) -> View:
        """The first search builds the k-d tree. Later trees are built in the background."""
        replica = self._ledger.replica
        with self._tree_lock:
            if replica.tree is None:
                warm_up(replica.settings, updates=False, exact=False)  # so that compiling is not charged to a timeout
                _rebuild_tree(self._ledger)
            due = replica.changed_since_tree > rebuild_after(replica.graph.slot_count)
            if due and not (self._rebuilding and self._rebuilding.is_alive()):
                self._rebuilding = threading.Thread(target=_rebuild_tree, args=(self._ledger,), name="tree")
                self._rebuilding.start()
        return replica.view()


def _rebuild_tree(ledger: Ledger) -> None:
    ledger.replica.install(build_tree(*ledger.label_table()))
