"""The options of a watch."""

from typing import Self

from pydantic import Field, model_validator

from gss_stream.matching.exact.options import MatchMode
from gss_stream.options import Names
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
    alike: Names | None = Field(
        None, min_length=1, description="Tell each place whose edges are like the query's in these properties."
    )
    min_likeness: float | None = Field(None, gt=0, le=1, description="With `alike`: from this likeness on.")
    count: bool = Field(False, description="Tell how many matches came and went, not which.")

    key: Names | None = Field(
        None, min_length=1, description="Tell the rows with equal values in these columns as one case."
    )
    hold: Seconds | None = Field(None, ge=0, description="Keep a case open until it has had no row for so long.")
    initial: bool = Field(False, description="First tell the rows or matches that exist already.")

    @property
    def has_cases(self) -> bool:
        return self.key is not None or self.hold is not None

    @property
    def modes(self) -> list[str]:
        """The names of the matching modes that are set. They hold for exact patterns only."""
        return [name for name, it in MatchMode.model_fields.items() if getattr(self, name) is not it.default]

    @property
    def similarity(self) -> str | None:
        """The name of the option that makes it a watch for similar places, if one does."""
        return "min_overlap" if self.min_overlap else "alike" if self.alike else None

    @model_validator(mode="after")
    def _exact_or_similar(self) -> Self:
        if bool(self.alike) != bool(self.min_likeness):
            raise ValueError("a watch needs alike and min_likeness together")
        if self.min_overlap and self.alike:
            raise ValueError("give min_overlap or alike, not both")
        if self.similarity and self.modes:
            raise ValueError(f"give {self.similarity} or {self.modes[0]}, not both")
        if self.similarity and self.initial:
            raise ValueError(
                f"a watch with {self.similarity} cannot tell the places that exist already; search for them"
            )
        return self


class WatchOptions(TellingOptions):
    webhook: str | None = Field(None, max_length=2048, description="A service posts the notices to this URL.")
    replace: bool = Field(
        False, description="Give the watch of this name a new query or options, and tell what that changes."
    )
