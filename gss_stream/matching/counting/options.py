"""The options of a count."""

from typing import Self

from pydantic import Field, model_validator

from gss_stream.options import Freshness
from gss_stream.options.durations import Timeout

LARGEST_CLIQUE = 100_000
LISTED_IDS = 30_000_000  # in one answer: cliques times their size
MOST_SAMPLES = 1_000_000_000


class CountOptions(Freshness):
    triangles: bool = Field(False, description="Count triangles.")
    cliques: int | None = Field(None, ge=1, le=LARGEST_CLIQUE, description="Count cliques of this many vertices.")
    butterflies: bool = Field(False, description="Count 4-cycles, with or without chords.")
    graphlets: int | None = Field(None, ge=3, le=5, description="Count connected induced subgraphs of this size.")
    per_vertex: bool = Field(False, description="Also give how many contain each vertex.")
    list: bool = Field(False, description="List the cliques or triangles.")
    limit: int | None = Field(None, ge=1, le=LISTED_IDS, description="The most to list.")
    approximate: bool = Field(False, description="Estimate by sampling, with a confidence interval.")
    seed: int = Field(0, ge=0, lt=2**62, description="The same seed gives the same estimate.")
    samples: int = Field(
        100_000, ge=1, le=MOST_SAMPLES, description="How many to draw. Four times as many halve the interval."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="How often an interval holds the true count.")
    timeout: Timeout | None = Field(None, description="Stop after this many seconds.")

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if sum(map(bool, (self.triangles, self.cliques, self.butterflies, self.graphlets))) != 1:
            raise ValueError("give exactly one of triangles, cliques, butterflies and graphlets")
        if self.list and not self.clique_size:
            raise ValueError("only cliques and triangles can be listed; match lists any other pattern")
        if self.list + self.per_vertex + self.approximate > 1:
            raise ValueError("give at most one of list, per_vertex and approximate")
        if self.limit and not self.list:
            raise ValueError("limit needs list")
        for name in "seed", "samples", "confidence":
            if not self.approximate and getattr(self, name) != CountOptions.model_fields[name].default:
                raise ValueError(f"{name} needs approximate")
        return self

    @property
    def clique_size(self) -> int | None:
        return 3 if self.triangles else self.cliques
