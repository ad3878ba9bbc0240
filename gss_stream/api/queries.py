"""What an `Index` and a `Client` have in common: a method for each question in the table, and those below."""

import inspect
import logging
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Self, TypeAlias

from gss_stream.api.answerer import Answerer
from gss_stream.api.question import Caller, Query, Question, all_questions
from gss_stream.api.questions.match import stream_of_matches
from gss_stream.formats.writing.networkx_form import to_networkx
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.options.keywords import with_keywords
from gss_stream.results import (
    Label,
    MatchStream,
    Notice,
    Status,
    Watch,
)
from gss_stream.watching.options import WatchOptions
from gss_stream.watching.rule_file import as_rule

log = logging.getLogger("gss_stream")
Events: TypeAlias = Mapping[str, Any] | Iterable[Mapping[str, Any]]


class Queries:
    """A `query` is anything that `read_graph` takes, or a pattern such as "cycle:5", "a-b,b-c" or "a->b->c".

    Arrows need a property graph. `directed=True` makes an arrow of each edge of a file or an edge list. A directed
    NetworkX or igraph graph keeps its arrows on a property graph, unless `directed` is False.
    """

    def __init__(self, answerer: Answerer, nodes: Mapping[str, Hashable] | None = None) -> None:
        self._answerer = answerer
        self._nodes = None if nodes is None else dict(nodes)

    def _caller(self) -> Caller:
        return Caller(self._answerer, self._nodes)

    @with_keywords
    def iter_matches(self, query: Query, *, directed: bool | None = None, options: MatchOptions) -> MatchStream:
        """Gives the matches of `match` one at a time. All come from the graph as it is now."""
        return stream_of_matches(self._caller(), query, directed, options)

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
        """Registers a standing query: a pattern, or Cypher as text or in a file, which may have `params`.

        >>> index = Index.build([("a", "b"), ("b", "c")])
        >>> _ = index.watch("triangle", name="rings")
        >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "c"})
        >>> [(notice.number, notice.kind) for notice in index.notices("rings")]
        [(1, 'appeared')]
        """
        if rule := as_rule(query, params, directed):
            watch = self._answerer.add_watch(name, rule.text, rule.completing(options))
        else:
            watch = self._answerer.add_watch(name, self._caller().read_pattern(query, directed, options.alike), options)
        for note in watch.notes:
            log.warning("watch %s: %s", watch.name, note)
        return watch

    def watches(self) -> list[Watch]:
        return self._answerer.watches()

    def unwatch(self, name: str) -> None:
        """Removes a watch and its notices."""
        self._answerer.remove_watch(name)

    def notices(self, name: str, after: int = 0, *, follow: bool = False) -> Iterator[Notice]:
        """Yields a watch's notices after that number, with text ids, for all events so far.

        With `follow`, it waits for more. After a break, a client goes on with no gap and no repeat.
        """
        return self._answerer.notices(name, after, follow)

    def label(self, vertex: Hashable) -> Label:
        """Returns the graphlet counts of a vertex's ball, for all events so far.

        At size 4 they are those of the path, star, cycle, paw, diamond and clique.
        """
        return self._answerer.label(str(vertex))

    def to_networkx(self) -> Any:
        """Returns the whole graph: a `Graph`, or a `MultiDiGraph` of a property graph.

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


def add_method_for(question: Question) -> None:
    """Gives `Queries` the method that asks the question, with a keyword for each of its options."""
    assert not hasattr(Queries, question.name), f"the library already has a method {question.name}"

    def method(self: Queries, *arguments: Any, **keywords: Any) -> Any:
        return question.call(self._caller(), *arguments, **keywords)

    _caller, *own, options = inspect.signature(question.call).parameters.values()
    first = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [first, *own, options.replace(annotation=question.options)]
    vars(method)["__signature__"] = inspect.Signature(parameters, return_annotation=question.result)
    method.__name__ = question.name
    method.__qualname__ = f"Queries.{question.name}"
    method.__doc__ = question.__doc__
    setattr(Queries, question.name, with_keywords(method))


for _question in all_questions():
    add_method_for(_question)
