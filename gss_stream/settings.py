"""What a graph and a label are, and how long an edge lives. All but `max_jump` is fixed when an index is built."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import Field

from gss_stream.errors import InputError
from gss_stream.labels.graphlets.catalog import NAMES
from gss_stream.options.durations import Seconds, checked_seconds


@dataclass(frozen=True)
class Settings:
    depth: Annotated[int, Field(description="Hops in a vertex's ball.")] = 2
    size: Annotated[int, Field(description="Vertices in a graphlet.")] = 4
    sample_above: Annotated[
        int | None, Field(description="Estimate the label of a ball whose members' degrees sum to more; try 5000.")
    ] = None
    seed: Annotated[int, Field(description="The seed of estimated labels.")] = 0
    window: Annotated[
        Seconds | None, Field(description="An edge with an event time expires after this much event time, such as 7d.")
    ] = None
    labels: Annotated[
        bool, Field(description="Keep labels, which help search and are needed for its method paper.")
    ] = True
    model: Annotated[
        Literal["simple", "property"],
        Field(description="A simple graph, or a property graph, which keeps direction, parallel edges and properties."),
    ] = "simple"
    expire_vertices: Annotated[
        bool, Field(description="With a window, a vertex that only edges made goes with its last edge.")
    ] = False
    max_jump: Annotated[
        Seconds | None,
        Field(description="Reject a message that would move the clock further than this. The default is ten years."),
    ] = None

    def __post_init__(self) -> None:
        for name in "window", "max_jump":
            object.__setattr__(self, name, _positive_seconds(name, getattr(self, name)))
        if type(self.depth) is not int or not 1 <= self.depth < 2**31:
            raise InputError(f"depth must be a whole number of at least 1, not {self.depth!r}")
        if type(self.size) is not int or self.size not in NAMES:
            raise InputError(f"size must be one of {sorted(NAMES)}, not {self.size!r}")
        if self.sample_above is not None and (type(self.sample_above) is not int or not 0 <= self.sample_above < 2**62):
            raise InputError(f"sample_above must be a whole number of at least 0, not {self.sample_above!r}")
        if self.sample_above is not None and self.size != 4:
            raise InputError("sample_above works at size 4 only")
        if self.model not in ("simple", "property"):
            raise InputError(f"model must be simple or property, not {self.model!r}")
        if type(self.labels) is not bool:
            raise InputError(f"labels must be True or False, not {self.labels!r}")
        if self.sample_above is not None and not self.labels:
            raise InputError("sample_above estimates labels, so it cannot go with no labels")
        if type(self.seed) is not int or not 0 <= self.seed < 2**62:
            raise InputError(f"seed must be a whole number of at least 0, not {self.seed!r}")
        if type(self.expire_vertices) is not bool:
            raise InputError(f"expire_vertices must be True or False, not {self.expire_vertices!r}")
        if self.expire_vertices and not self.window:
            raise InputError("expire_vertices needs a window")
        if self.max_jump and not self.has_clock:
            raise InputError("max_jump guards the clock, which a simple graph has only with a window")

    @property
    def has_clock(self) -> bool:
        return self.model == "property" or self.window is not None

    @property
    def columns(self) -> int:
        """The columns of the table of labels. With sampling, the last is each label's error bound, or 0."""
        return len(self.graphlets) + (self.sample_above is not None)

    @property
    def exact(self) -> "Settings":
        return replace(self, sample_above=None)

    @property
    def graphlets(self) -> tuple[str, ...]:
        return NAMES[self.size]


def _positive_seconds(name: str, given: object) -> float | None:
    seconds = checked_seconds(name, given)
    if seconds is not None and (type(seconds) not in (int, float) or not 0 < seconds < 1e18):
        raise InputError(f"{name} must be a number of seconds above 0, not {given!r}")
    return seconds
