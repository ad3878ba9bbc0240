"""What a question works with while it is answered, in the library or in a service."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Labels
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.work_sharing import MatchHelper
from gss_stream.matching.mining.options import MineOptions
from gss_stream.matching.similar.task import Helper
from gss_stream.options import Freshness
from gss_stream.replicas.replica import View
from gss_stream.results import MineProgress, MineResult, Status
from gss_stream.settings import Settings


class Resources(Protocol):
    """The graph and the workers of one process: a `LocalEngine`, or a matcher of a service."""

    threads: int  # that one question may use

    def status(self) -> Status: ...
    def view(self, wanted: Freshness, cancel: Cancel) -> View: ...
    def view_with_tree(self, wanted: Freshness, cancel: Cancel) -> View: ...
    def label_query(self, query: Adjacency, settings: Settings) -> Labels: ...
    def search_helpers(self, view: View) -> Sequence[Helper]: ...
    def match_helpers(self, view: View) -> Sequence[MatchHelper]: ...


@dataclass(frozen=True, kw_only=True)
class Context:
    """The resources and the limits of one call. The library sets no limit."""

    resources: Resources
    cancel: Cancel
    most_ids: int | None = None  # that the answer may list
    # Waits until so many megabytes are free, and holds them until the answer has been made.
    reserve: Callable[[int, Cancel], None] | None = None
    progress: Callable[[float], None] | None = None  # It is told the share of some long work that is done.

    def view(self, wanted: Freshness) -> View:
        """Returns one state of the graph, which is at least as recent as the options ask."""
        return self.resources.view(wanted, self.cancel)


@dataclass(frozen=True, kw_only=True)
class ServiceContext(Context):
    """The context of one request to a service."""

    megabytes: int  # the most that can be reserved
    mining: Callable[[Snapshot, MineOptions, Cancel], Iterator[MineProgress | MineResult]]  # in another process
