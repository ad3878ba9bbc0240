# Written by `make schemas`, from the module beside it, the table of questions and the classes of options.
"""What an `Index` and a `Client` have in common: a method for each question in the table, and those below."""

import logging
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias

from gss_stream.api.answerer import Answerer
from gss_stream.api.question import (
    Caller,
    Query,
)
from gss_stream.results import (
    BacktestResult,
    Label,
    MatchResult,
    MatchStream,
    MineResult,
    Notice,
    OnProgress,
    QueryResult,
    SearchResult,
    Status,
    Watch,
)
from gss_stream.results.counts import CountResult
from gss_stream.results.frequent_patterns import RolesResult

log = logging.getLogger("gss_stream")
Events: TypeAlias = Mapping[str, Any] | Iterable[Mapping[str, Any]]

class Queries:
    """A `query` is anything that `read_graph` takes, or a pattern such as "cycle:5", "a-b,b-c" or "a->b->c".

    Arrows need a property graph. `directed=True` makes an arrow of each edge of a file or an edge list. A directed
    NetworkX or igraph graph keeps its arrows on a property graph, unless `directed` is False.
    """

    def __init__(self, answerer: Answerer, nodes: Mapping[str, Hashable] | None = None) -> None: ...
    def _caller(self) -> Caller: ...
    def iter_matches(
        self,
        query: Query,
        *,
        directed: bool | None = None,
        induced: bool = False,
        homomorphisms: bool = False,
        all_mappings: bool = False,
        missing: int | None = None,
        count: bool = False,
        support: bool = False,
        limit: int | None = None,
        timeout: float | str | None = None,
        filter: Literal["auto", "neighbourhood", "degree", "gaddi"] = "auto",
        significance: int | None = None,
        min_version: int = 0,
        fresh: bool = False,
    ) -> MatchStream:
        """Gives the matches of `match` one at a time. All come from the graph as it is now.

        Options:
            induced: The graph may have no edge between matched vertices that the query lacks.
            homomorphisms: Query vertices may share a graph vertex. Gives all mappings.
            all_mappings: Every mapping, not one for each occurrence.
            missing: A match may lack up to so many of the query's edges, if it still holds together.
            count: Only count the matches.
            support: Also give the minimum-image support. Lists no matches.
            limit: Stop after this many matches.
            timeout: Stop after this many seconds.
            filter: How candidates are thinned before the search. All give the same matches.
            significance: With `count`: also count in so many shuffles, and give a p-value.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def watch(
        self,
        query: Query,
        *,
        name: str | None = None,
        params: Mapping[str, Any] | None = None,
        directed: bool | None = None,
        induced: bool = False,
        homomorphisms: bool = False,
        all_mappings: bool = False,
        missing: int | None = None,
        per_event: bool | None = None,
        min_overlap: float | None = None,
        alike: Sequence[str] | None = None,
        min_likeness: float | None = None,
        count: bool = False,
        key: Sequence[str] | None = None,
        hold: float | str | None = None,
        initial: bool = False,
        webhook: str | None = None,
        replace: bool = False,
    ) -> Watch:
        """Registers a standing query: a pattern, or Cypher as text or in a file, which may have `params`.

        >>> index = Index.build([("a", "b"), ("b", "c")])
        >>> _ = index.watch("triangle", name="rings")
        >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "c"})
        >>> [(notice.number, notice.kind) for notice in index.notices("rings")]
        [(1, 'appeared')]

        Options:
            induced: The graph may have no edge between matched vertices that the query lacks.
            homomorphisms: Query vertices may share a graph vertex. Gives all mappings.
            all_mappings: Every mapping, not one for each occurrence.
            missing: A match may lack up to so many of the query's edges, if it still holds together.
            per_event: Compare the graph before and after each message, not each batch. The default for Cypher and on
                a property graph.
            min_overlap: Tell each place that is only similar, from this edge overlap on.
            alike: Tell each place whose edges are like the query's in these properties.
            min_likeness: With `alike`: from this likeness on.
            count: Tell how many matches came and went, not which.
            key: Tell the rows with equal values in these columns as one case.
            hold: Keep a case open until it has had no row for so long.
            initial: First tell the rows or matches that exist already.
            webhook: A service posts the notices to this URL.
            replace: Give the watch of this name a new query or options, and tell what that changes."""

    def watches(self) -> list[Watch]: ...
    def unwatch(self, name: str) -> None:
        """Removes a watch and its notices."""

    def notices(self, name: str, after: int = 0, *, follow: bool = False) -> Iterator[Notice]:
        """Yields a watch's notices after that number, with text ids, for all events so far.

        With `follow`, it waits for more. After a break, a client goes on with no gap and no repeat."""

    def label(self, vertex: Hashable) -> Label:
        """Returns the graphlet counts of a vertex's ball, for all events so far.

        At size 4 they are those of the path, star, cycle, paw, diamond and clique."""

    def to_networkx(self) -> Any:
        """Returns the whole graph: a `Graph`, or a `MultiDiGraph` of a property graph.

        The attributes are the properties, and `type`, `id` and `ts` where there are any.

        >>> list(Index.build([("a", "b", {"amount": 9})], model="property").to_networkx().edges(data=True))
        [('a', 'b', {'amount': 9})]"""

    def status(self) -> Status: ...
    def close(self) -> None:
        """Releases the data directory or the connection. A closed index still answers, but it refuses events."""

    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...
    def search(
        self,
        query: Query,
        *,
        directed: bool | None = None,
        method: Literal["best", "paper"] = "best",
        top: int = 1,
        timeout: float | str = 2.0,
        work: int | None = None,
        seed: int = 0,
        objective: Literal["overlap", "kernel"] = "overlap",
        min_size: int | None = None,
        around: Hashable | None = None,
        pin: Mapping[Any, Hashable] = {},
        alike: Sequence[str] | None = None,
        significance: int | None = None,
        k: int = 10,
        alpha: float = 0.3,
        h1: float = 0.4,
        h2: float = 0.95,
        min_version: int = 0,
        fresh: bool = False,
    ) -> SearchResult:
        """Finds the induced subgraphs that are most like the query. With `alike`, the query is a known case.

        >>> index = Index.build([("a", "b", {"amount": 10}), ("c", "d", {"amount": 80})], model="property")
        >>> (match,) = index.search([("x", "y", {"amount": 100})], alike=["amount"]).matches
        >>> match.mapping, match.likeness
        ({'x': 'c', 'y': 'd'}, 0.8)

        Options:
            method: Our own search, or the paper's as a baseline.
            top: How many different places to return.
            timeout: Seconds for each query.
            work: A budget in steps, in place of the clock; about 10^8 a second.
            seed: With `work`, the same seed gives the same answer.
            objective: Maximise edge_overlap, or similarity.
            min_size: Kernel objective: the fewest vertices in a match, or else the query's.
            around: A match holds a vertex within two hops of this one.
            pin: Query ids with the graph ids that they must map to.
            alike: Rank places by how close these properties of their edges are. ts is the time.
            significance: Also search so many shuffles of the graph, and give a p-value.
            k: Nearest labels taken for each query vertex.
            alpha: Paper: the exponent in the seed match's weights.
            h1: Paper: the least label similarity for growth.
            h2: Paper: the least Jaccard similarity for completion.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def match(
        self,
        query: Query,
        *,
        directed: bool | None = None,
        induced: bool = False,
        homomorphisms: bool = False,
        all_mappings: bool = False,
        missing: int | None = None,
        count: bool = False,
        support: bool = False,
        limit: int | None = None,
        timeout: float | str | None = None,
        filter: Literal["auto", "neighbourhood", "degree", "gaddi"] = "auto",
        significance: int | None = None,
        min_version: int = 0,
        fresh: bool = False,
    ) -> MatchResult:
        """Finds all exact matches: by default not induced, and one for each occurrence.

        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).match("path:3", count=True).count
        5
        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)], model="property").match("a->b->c", count=True).count
        4

        Options:
            induced: The graph may have no edge between matched vertices that the query lacks.
            homomorphisms: Query vertices may share a graph vertex. Gives all mappings.
            all_mappings: Every mapping, not one for each occurrence.
            missing: A match may lack up to so many of the query's edges, if it still holds together.
            count: Only count the matches.
            support: Also give the minimum-image support. Lists no matches.
            limit: Stop after this many matches.
            timeout: Stop after this many seconds.
            filter: How candidates are thinned before the search. All give the same matches.
            significance: With `count`: also count in so many shuffles, and give a p-value.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def query(
        self,
        text: str,
        params: Mapping[str, Any] | None = None,
        *,
        at: str | float | None = None,
        timeout: float | str | None = None,
        memory: int = 512,
        explain: bool = False,
        profile: bool = False,
        min_version: int = 0,
        fresh: bool = False,
    ) -> QueryResult:
        """Answers a query in openCypher, without its writes. `params` gives each `$name` its value.

        >>> index = Index.build([], model="property")
        >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "b", "props": {"amount": 90}})
        >>> index.query("MATCH (x)-[p]->(y) WHERE p.amount > $least RETURN x.id, y.id", {"least": 50}).rows
        [['a', 'b']]

        Options:
            at: Ask the graph as of this time, in seconds or ISO 8601: without later edges, and as now().
            timeout: Stop after this many seconds.
            memory: Stop when the rows, groups or lists held reach this many megabytes.
            explain: Give the plan, and run nothing.
            profile: Give the plan too, with the rows and the time of each operator.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def backtest(
        self,
        text: str,
        params: Mapping[str, Any] | None = None,
        *,
        induced: bool = False,
        homomorphisms: bool = False,
        all_mappings: bool = False,
        missing: int | None = None,
        per_event: bool | None = None,
        min_overlap: float | None = None,
        alike: Sequence[str] | None = None,
        min_likeness: float | None = None,
        count: bool = False,
        key: Sequence[str] | None = None,
        hold: float | str | None = None,
        initial: bool = False,
        window: float | str | None = None,
        expire_vertices: bool = False,
        timeout: float | str | None = None,
        min_version: int = 0,
        fresh: bool = False,
    ) -> BacktestResult:
        """Replays the stored edges in time order, and gives the notices that a Cypher watch would have given.

        `gss_stream.backtest` does the same for files and frames, and also scores and sweeps.

        >>> index = Index.build([("a", "b", {"ts": 1}), ("c", "b", {"ts": 2})], model="property")
        >>> result = index.backtest("MATCH (x)-->(y) WITH y, count(x) AS payers WHERE payers > 1 RETURN y.id")
        >>> [(notice.time, notice.row) for notice in result.notices]
        [(2.0, {'y.id': 'b'})]

        Options:
            induced: The graph may have no edge between matched vertices that the query lacks.
            homomorphisms: Query vertices may share a graph vertex. Gives all mappings.
            all_mappings: Every mapping, not one for each occurrence.
            missing: A match may lack up to so many of the query's edges, if it still holds together.
            per_event: Compare the graph before and after each message, not each batch. The default for Cypher and on
                a property graph.
            min_overlap: Tell each place that is only similar, from this edge overlap on.
            alike: Tell each place whose edges are like the query's in these properties.
            min_likeness: With `alike`: from this likeness on.
            count: Tell how many matches came and went, not which.
            key: Tell the rows with equal values in these columns as one case.
            hold: Keep a case open until it has had no row for so long.
            initial: First tell the rows or matches that exist already.
            window: An edge expires after this much event time. A store's edges get the store's window.
            expire_vertices: With a window, a vertex that only edges made goes with its last.
            timeout: Give up after this many seconds.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def count(
        self,
        *,
        triangles: bool = False,
        cliques: int | None = None,
        butterflies: bool = False,
        graphlets: int | None = None,
        per_vertex: bool = False,
        list: bool = False,
        limit: int | None = None,
        approximate: bool = False,
        seed: int = 0,
        samples: int = 100000,
        confidence: float = 0.95,
        timeout: float | str | None = None,
        min_version: int = 0,
        fresh: bool = False,
    ) -> CountResult:
        """Counts triangles, cliques, butterflies or graphlets.

        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).count(cliques=3).count
        1

        Options:
            triangles: Count triangles.
            cliques: Count cliques of this many vertices.
            butterflies: Count 4-cycles, with or without chords.
            graphlets: Count connected induced subgraphs of this size.
            per_vertex: Also give how many contain each vertex.
            list: List the cliques or triangles.
            limit: The most to list.
            approximate: Estimate by sampling, with a confidence interval.
            seed: The same seed gives the same estimate.
            samples: How many to draw. Four times as many halve the interval.
            confidence: How often an interval holds the true count.
            timeout: Stop after this many seconds.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def mine(
        self,
        *,
        progress: OnProgress | None = None,
        ignore_edge_types: bool = False,
        ignore_vertex_types: bool = False,
        support: int | None = None,
        top: int | None = None,
        method: Literal["complete", "symmetry"] = "complete",
        min_edges: int = 1,
        max_edges: int | None = None,
        maximal: bool = False,
        timeout: float | str | None = None,
        memory: int = 1024,
        min_version: int = 0,
        fresh: bool = False,
    ) -> MineResult:
        """Finds the connected patterns that recur.

        `progress` is called with a `MineProgress` now and then. If it returns True, the run ends: on an index with
        the patterns that it has, and on a service with none.

        >>> [len(pattern.edges) for pattern in Index.build([(1, 2), (2, 3), (3, 4)]).mine(support=2).patterns]
        [1, 2, 3]

        Options:
            ignore_edge_types: Treat all edges alike.
            ignore_vertex_types: Treat all vertices alike.
            support: The least minimum-image support.
            top: The most frequent patterns. Needs no `support`.
            method: Every pattern, or FSSG's quick look.
            min_edges: Leave out patterns with fewer edges.
            max_edges: Grow patterns no further. Without it, the method symmetry stops at 12.
            maximal: Only patterns with no frequent extension within `max_edges`.
            timeout: After this many seconds, return what there is.
            memory: At this many megabytes of patterns and candidates, return what there is.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""

    def roles(
        self,
        *,
        ignore_edge_types: bool = False,
        ignore_vertex_types: bool = False,
        min_size: int = 2,
        top: int | None = None,
        min_version: int = 0,
        fresh: bool = False,
    ) -> RolesResult:
        """Lists the classes of vertices with equal signatures.

        Options:
            ignore_edge_types: Treat all edges alike.
            ignore_vertex_types: Treat all vertices alike.
            min_size: Leave out classes with fewer vertices.
            top: Only the largest classes.
            min_version: On a service, wait until the graph has this version.
            fresh: On a service, wait for all events so far, and for their labels."""
