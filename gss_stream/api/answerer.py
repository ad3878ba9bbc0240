"""What answers questions about a graph: an engine in this process, or a service."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeAlias

from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.options import Freshness
from gss_stream.results import (
    Label,
    Notice,
    Status,
    Watch,
)
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions

OnShare: TypeAlias = Callable[[float], None]


class Answerer(Protocol):
    """`Index` and `Client` each wrap one. It takes parsed queries and checked options, and its ids are text."""

    def ask(self, question: str, subject: Any, options: Freshness, progress: OnShare | None = None) -> Any:
        """Answers the question of that name in the table, and returns what its `answer` returns.

        Only an engine in this process tells its `progress`.
        """

    def add_watch(self, name: str | None, query: Graph | CypherText, options: WatchOptions) -> Watch: ...
    def watches(self) -> list[Watch]: ...
    def remove_watch(self, name: str) -> None: ...
    def notices(self, name: str, after: int, follow: bool) -> Iterator[Notice]: ...
    def label(self, vertex: str) -> Label: ...
    def labels_as_tsv(self) -> Iterator[str]: ...
    def snapshot(self) -> Snapshot: ...
    def is_property(self) -> bool: ...
    def status(self) -> Status: ...
    def close(self) -> None: ...
