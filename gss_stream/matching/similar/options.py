"""The options of a search."""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from gss_stream import limits
from gss_stream.options import Freshness, Names
from gss_stream.options.durations import Timeout


def _text_id(node: object) -> str:
    if node is None or not isinstance(node, Hashable):
        raise ValueError("a vertex is named by its id")
    return str(node)


_AS_ID = PlainValidator(_text_id, str | int)


class SearchOptions(Freshness):
    method: Literal["best", "paper"] = Field("best", description="Our own search, or the paper's as a baseline.")
    top: int = Field(1, ge=1, le=limits.TOP, description="How many different places to return.")
    timeout: Timeout = Field(2.0, description="Seconds for each query.")
    work: int | None = Field(
        None, ge=1, le=limits.WORK, description="A budget in steps, in place of the clock; about 10^8 a second."
    )
    seed: int = Field(0, ge=0, lt=2**62, description="With `work`, the same seed gives the same answer.")
    objective: Literal["overlap", "kernel"] = Field("overlap", description="Maximise edge_overlap, or similarity.")
    min_size: int | None = Field(
        None, ge=1, description="Kernel objective: the fewest vertices in a match, or else the query's."
    )
    around: Annotated[Hashable, _AS_ID] | None = Field(
        None, description="A match holds a vertex within two hops of this one."
    )
    pin: Mapping[Annotated[Any, _AS_ID], Annotated[Hashable, _AS_ID]] = Field(
        {}, description="Query ids with the graph ids that they must map to."
    )
    alike: Names | None = Field(
        None, min_length=1, description="Rank places by how close these properties of their edges are. ts is the time."
    )
    significance: int | None = Field(
        None, ge=1, le=limits.SHUFFLES, description="Also search so many shuffles of the graph, and give a p-value."
    )
    k: int = Field(10, ge=1, le=1000, description="Nearest labels taken for each query vertex.")
    alpha: float = Field(0.3, ge=0.05, le=1, description="Paper: the exponent in the seed match's weights.")
    h1: float = Field(0.4, ge=0, le=1, description="Paper: the least label similarity for growth.")
    h2: float = Field(0.95, ge=0, le=1, description="Paper: the least Jaccard similarity for completion.")

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.method == "paper" and (self.pin or self.around or self.objective == "kernel"):
            raise ValueError("pin, around and objective need method 'best'")
        if self.alike and (self.method == "paper" or self.objective == "kernel"):
            raise ValueError("alike ranks by likeness, so it takes neither method 'paper' nor objective 'kernel'")
        if self.min_size and self.objective != "kernel":
            raise ValueError("min_size needs objective 'kernel'")
        if self.pin and self.around:
            raise ValueError("give pin or around, not both: pins already fix the place")
        return self

    @model_validator(mode="after")
    def _shuffles_fit(self) -> Self:
        if not self.significance:
            return self
        if self.method == "paper":
            raise ValueError("significance needs method 'best'")
        if self.seconds is not None and self.significance * self.seconds > limits.TIMEOUT_SECONDS:
            raise ValueError(f"significance times timeout may be {limits.TIMEOUT_SECONDS:,} seconds")
        if self.work and self.significance * self.work > limits.WORK:
            raise ValueError(f"significance times work may be {limits.WORK:,} steps")
        return self

    @property
    def seconds(self) -> float | None:
        """Returns the time limit, if any. A budget in steps turns the clock off, unless a timeout is given as well."""
        return self.timeout if self.work is None or "timeout" in self.model_fields_set else None
