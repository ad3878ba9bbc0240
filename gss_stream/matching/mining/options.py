"""The options of mining."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gss_stream import limits
from gss_stream.options import Freshness
from gss_stream.options.durations import Timeout


class TypeOptions(Freshness):
    ignore_edge_types: bool = Field(False, description="Treat all edges alike.")
    ignore_vertex_types: bool = Field(False, description="Treat all vertices alike.")


class RoleOptions(TypeOptions):
    min_size: int = Field(2, ge=1, description="Leave out classes with fewer vertices.")
    top: int | None = Field(None, ge=1, description="Only the largest classes.")


class MineOptions(TypeOptions):
    support: int | None = Field(None, ge=1, le=2**31, description="The least minimum-image support.")
    top: int | None = Field(None, ge=1, le=100_000, description="The most frequent patterns. Needs no `support`.")
    method: Literal["complete", "symmetry"] = Field("complete", description="Every pattern, or FSSG's quick look.")
    min_edges: int = Field(1, ge=1, le=limits.MINED_EDGES, description="Leave out patterns with fewer edges.")
    max_edges: int | None = Field(
        None,
        ge=1,
        le=limits.MINED_EDGES,
        description="Grow patterns no further. Without it, the method symmetry stops at 12.",
    )
    maximal: bool = Field(False, description="Only patterns with no frequent extension within `max_edges`.")
    timeout: Timeout | None = Field(None, description="After this many seconds, return what there is.")
    memory: int = Field(
        1024, ge=1, le=10**9, description="At this many megabytes of patterns and candidates, return what there is."
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.support is None and self.top is None:
            raise ValueError("give support, or top for the most frequent patterns")
        if self.support is None and (self.maximal or self.method == "symmetry"):
            raise ValueError("maximal and method 'symmetry' need support")
        if self.max_edges is not None and self.max_edges < self.min_edges:
            raise ValueError("max_edges is below min_edges")
        return self
