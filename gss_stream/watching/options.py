"""The options of a watch."""

from typing import Self

from pydantic import Field, model_validator

from gss_stream.matching.exact.options import MatchMode


class WatchOptions(MatchMode):
    per_event: bool | None = Field(
        None,
        description="Compare the graph before and after each message, not each batch. "
        "The default for Cypher and on a property graph.",
    )
    min_overlap: float | None = Field(
        None, gt=0, le=1, description="Tell each place that is only similar, from this edge overlap on."
    )
    count: bool = Field(False, description="Tell how many matches came and went, not which.")
    webhook: str | None = Field(None, max_length=2048, description="A service posts the notices to this URL.")

    @property
    def modes(self) -> list[str]:
        """The names of the matching modes that are set. They hold for exact patterns only."""
        return [name for name in MatchMode.model_fields if getattr(self, name)]

    @model_validator(mode="after")
    def _exact_or_similar(self) -> Self:
        if self.min_overlap and self.modes:
            raise ValueError(f"give min_overlap or {self.modes[0]}, not both")
        return self
