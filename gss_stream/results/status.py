"""What an index tells of itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from gss_stream.results.json_form import JsonForm


class Label(tuple[int, ...]):
    """The graphlet counts of a ball. Each count of an estimate is within `error` of the truth; else `error` is 0."""

    error: int

    def __new__(cls, counts: Iterable[int], error: int = 0) -> Self:
        label = super().__new__(cls, counts)
        label.__dict__["error"] = error
        return label

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a label cannot be changed")

    def __repr__(self) -> str:
        return super().__repr__() + (f" ± {self.error} (estimate)" if self.error else "")


@dataclass(frozen=True)
class Status(JsonForm):
    vertices: int
    edges: int
    version: int
    stale_labels: int  # an upper bound; 0 exactly when labels are current
    depth: int
    size: int
    self_loops: int  # seen so far, and dropped
    repeats: int  # edges that were added while they existed
    rejected: int  # bad Kafka messages
    window: float | None = None  # seconds for which a timed edge lives
    sample_above: int | None = None
    estimated_labels: int = 0
    triangles: int | None = None  # a service keeps this current
    watches_behind: int = 0  # versions that standing queries have yet to look at
    kafka_lag: int | None = None  # messages not yet applied; None without Kafka or while it is unreachable
    tree_age: float | None = None  # seconds since the k-d tree was built
    problem: str | None = None  # why events or labels are not moving, or why edges do not stay
    labels: bool = True  # False if it was built with --no-labels
    model: str = "simple"
    pairs: int = 0  # edges of the skeleton. In a property graph, `edges` counts parallel edges and self-loops too
    skipped: int = 0  # records that no rule of the mapping took
    clock: float | None = None  # the highest event time so far, in a property graph or under a window
    late: int = 0  # edges that had expired when they came
    max_jump: float | None = None  # seconds by which one message may move the clock; None is ten years
    expire_vertices: bool = False
    expired_until: float | None = None  # the latest time of an edge that a property graph's window has dropped
    role: str = "active"  # or "standby", for a service that follows another through --changelog-topic
    active_url: str | None = None  # on a standby, the address of the service that it last heard from
