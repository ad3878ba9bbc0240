"""The options of a watch."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from gss_stream.matching.exact.options import MatchMode
from gss_stream.options.durations import Seconds


class TellingOptions(MatchMode):
    """What a watch tells. A backtest has these too."""

    per_event: bool | None = Field(
        None,
        description="Compare the graph before and after each message, not each batch. "
        "The default for Cypher and on a property graph.",
    )
    min_overlap: float | None = Field(
        None, gt=0, le=1, description="Tell each place that is only similar, from this edge overlap on."
    )
    count: bool = Field(False, description="Tell how many matches came and went, not which.")

    key: Sequence[str] | None = Field(
        None, min_length=1, description="Tell the rows with equal values in these columns as one case."
    )
    hold: Seconds | None = Field(None, ge=0, description="Keep a case open until it has had no row for so long.")
    initial: bool = Field(False, description="First tell the rows or matches that exist already.")

    @field_validator("key", mode="before")
    @classmethod
    def _one_or_several(cls, key: Any) -> Any:
        if isinstance(key, str):
            return [key]
        return list(key) if isinstance(key, tuple) else key

    @property
    def has_cases(self) -> bool:
        return self.key is not None or self.hold is not None

    @property
    def modes(self) -> list[str]:
        """The names of the matching modes that are set. They hold for exact patterns only."""
        return [name for name in MatchMode.model_fields if getattr(self, name)]

    @model_validator(mode="after")
    def _exact_or_similar(self) -> Self:
        if self.min_overlap and self.modes:
            raise ValueError(f"give min_overlap or {self.modes[0]}, not both")
        if self.min_overlap and self.initial:
            raise ValueError("a watch with min_overlap cannot tell the places that exist already; search for them")
        return self


class WatchOptions(TellingOptions):
    webhook: str | None = Field(None, max_length=2048, description="A service posts the notices to this URL.")
    replace: bool = Field(
        False, description="Give the watch of this name a new query or options, and tell what that changes."
    )
