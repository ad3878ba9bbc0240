"""The questions that an `Index` and a `Client` both answer."""

import logging
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Self, TypeAlias

from gss_stream.api.answerer import Answerer
from gss_stream.api.matched_parts import MatchedParts
from gss_stream.cypher.options import QueryOptions
from gss_stream.formats.queries.edges import arrows_of
from gss_stream.formats.read import GraphLike, read_query
from gss_stream.formats.writing.networkx_form import to_networkx
from gss_stream.graph.builder import Graph, nodes_of
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.mining.options import MineOptions, RoleOptions
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.options.keywords import with_keywords
from gss_stream.results import (
    CountResult,
    FrequentPattern,
    Label,
    MatchResult,
    MatchStream,
    MineResult,
    Notice,
    OnProgress,
    QueryResult,
    RolesResult,
    SearchResult,
    Status,
    Watch,
)
from gss_stream.results.exact_matches import gathered
from gss_stream.results.json_form import with_nodes
from gss_stream.results.similar_matches import with_context
from gss_stream.watching.cypher_text import as_cypher
from gss_stream.watching.options import WatchOptions

log = logging.getLogger("gss_stream")
Query: TypeAlias = GraphLike | FrequentPattern
Events: TypeAlias = Mapping[str, Any] | Iterable[Mapping[str, Any]]


class Queries:
    """A `query` is anything that `read_graph` takes, or a pattern such as "cycle:5", "a-b,b-c" or "a->b->c".

    Arrows need a property graph. `directed=True` makes an arrow of each edge of a file or an edge list. A directed
    NetworkX or igraph graph keeps its arrows on a property graph, unless `directed` is False.
    """

    def __init__(self, answerer: Answerer, nodes: Mapping[str, Hashable] | None = None) -> None:
        self._answerer = answerer
        self._nodes = None if nodes is None else dict(nodes)

    @with_keywords
    def search(self, query: Query, *, directed: bool | None = None, options: SearchOptions) -> SearchResult:
        """The places most like `query`."""
        pattern = read_query(query, directed, self._answerer.is_property)
        result = with_nodes(self._answerer.search(pattern, options), self._nodes, nodes_of(pattern))
        return with_context(result, arrows_of(pattern), MatchedParts(self._answerer, pattern))

    @with_keywords
    def match(self, query: Query, *, directed: bool | None = None, options: MatchOptions) -> MatchResult:
        """All exact matches: by default not induced, and one for each occurrence.

        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).match("path:3", count=True).count
        5
        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)], model="property").match("a->b->c", count=True).count
        4
        """
        pattern = read_query(query, directed, self._answerer.is_property)
        return gathered(self._stream(pattern, options), options.count)

    @with_keywords
    def iter_matches(self, query: Query, *, directed: bool | None = None, options: MatchOptions) -> MatchStream:
        """As `match`, but one match at a time. All come from the graph as it is now."""
        return self._stream(read_query(query, directed, self._answerer.is_property), options)

    def _stream(self, pattern: Graph, options: MatchOptions) -> MatchStream:
        parts, in_graph = self._answerer.matching(pattern, options), MatchedParts(self._answerer, pattern)
        return MatchStream(parts, pattern.edges, self._nodes, nodes_of(pattern), in_graph)

    @with_keywords
    def query(self, text: str, params: Mapping[str, Any] | None = None, *, options: QueryOptions) -> QueryResult:
        """Answers a query in a read-only subset of openCypher. `params` gives each `$name` its value.

        >>> index = Index.build([], model="property")
        >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "b", "props": {"amount": 90}})
        >>> index.query("MATCH (x)-[p]->(y) WHERE p.amount > $least RETURN x.id, y.id", {"least": 50}).rows
        [['a', 'b']]
        """
        return self._answerer.query(text, params, options)

    @with_keywords
    def count(self, *, options: CountOptions) -> CountResult:
        """Triangles, cliques, butterflies or graphlets.

        >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).count(cliques=3).count
        1
        """
        return with_nodes(self._answerer.count(options), self._nodes)

    @with_keywords
    def mine(self, *, progress: OnProgress | None = None, options: MineOptions) -> MineResult:
        """The connected patterns that recur.

        `progress` is called with a `MineProgress` now and then. If it returns True, the run ends: on an index with
        the patterns that it has, and on a service with none.

        >>> [len(pattern.edges) for pattern in Index.build([(1, 2), (2, 3), (3, 4)]).mine(support=2).patterns]
        [1, 2, 3]
        """
        return with_nodes(self._answerer.mine(options, progress), self._nodes)

    @with_keywords
    def roles(self, *, options: RoleOptions) -> RolesResult:
        """The classes of vertices with equal signatures."""
        return with_nodes(self._answerer.roles(options), self._nodes)

    @with_keywords
    def watch(
        self,
        query: Query,
        *,
        name: str | None = None,
        params: Mapping[str, Any] | None = None,
        directed: bool | None = None,
        options: WatchOptions,
    ) -> Watch:
        """Registers a standing query: a pattern, or Cypher that starts with MATCH and may have `params`.

        >>> index = Index.build([("a", "b"), ("b", "c")])
        >>> _ = index.watch("triangle", name="rings")
        >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "c"})
        >>> [(notice.number, notice.kind) for notice in index.notices("rings")]
        [(1, 'appeared')]
        """
        standing = as_cypher(query, params, directed) or read_query(query, directed, self._answerer.is_property)
        watch = self._answerer.add_watch(name, standing, options)
        for note in watch.notes:
            log.warning("watch %s: %s", watch.name, note)
        return watch

    def watches(self) -> list[Watch]:
        return self._answerer.watches()

    def unwatch(self, name: str) -> None:
        """Removes a watch and its notices."""
        self._answerer.remove_watch(name)

    def notices(self, name: str, after: int = 0, *, follow: bool = False) -> Iterator[Notice]:
        """A watch's notices after that number, with text ids, for all events so far. With `follow`, it waits for more.

        A client connects again after a break, and goes on with no gap and no repeat.
        """
        return self._answerer.notices(name, after, follow)

    def label(self, vertex: Hashable) -> Label:
        """The graphlet counts of a vertex's ball, for all events so far.

        At size 4 they are those of the path, star, cycle, paw, diamond and clique.
        """
        return self._answerer.label(str(vertex))

    def to_networkx(self) -> Any:
        """The whole graph: a `Graph`, or a `MultiDiGraph` of a property graph.

        The attributes are the properties, and `type`, `id` and `ts` where there are any.

        >>> list(Index.build([("a", "b", {"amount": 9})], model="property").to_networkx().edges(data=True))
        [('a', 'b', {'amount': 9})]
        """
        return to_networkx(self._answerer.snapshot(), self._nodes or {})

    def status(self) -> Status:
        return self._answerer.status()

    def close(self) -> None:
        """Releases the data directory or the connection. A closed index still answers, but it refuses events."""
        self._answerer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
