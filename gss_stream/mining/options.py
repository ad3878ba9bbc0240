"""The options of mining. The library, the command line and HTTP share their names and checks."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gss_stream import limits
from gss_stream.options import Options


class TypeOptions(Options):
    ignore_edge_types: bool = False
    ignore_vertex_types: bool = False


class RoleOptions(TypeOptions):
    min_size: int = Field(2, ge=1, description="Leave out classes with fewer vertices.")
    top: int | None = Field(None, ge=1, description="Only the largest classes.")


class MineOptions(TypeOptions):
    support: int | None = Field(None, ge=1, le=2**31, description="The least minimum-image support.")
    top: int | None = Field(None, ge=1, le=100_000, description="The most frequent patterns. Needs no `support`.")
    method: Literal["complete", "symmetry"] = Field("complete", description="Every pattern, or FSSG's quick look.")
    min_edges: int = Field(1, ge=1, le=limits.MINED_EDGES)
    max_edges: int | None = Field(None, ge=1, le=limits.MINED_EDGES)
    maximal: bool = Field(False, description="Only patterns with no frequent extension within `max_edges`.")
    timeout: float | None = Field(
        None, gt=0, le=limits.TIMEOUT_SECONDS, description="Seconds; then it returns what it has."
    )
    memory: int = Field(
        1024, ge=1, le=10**9, description="Megabytes for patterns and their candidates; then it returns what it has."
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
