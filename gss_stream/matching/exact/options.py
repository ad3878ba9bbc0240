"""The options of exact matching."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gss_stream import limits
from gss_stream.options import Freshness, Options
from gss_stream.options.durations import Timeout


class MatchMode(Options):
    """What counts as a match."""

    induced: bool = Field(
        False, description="The graph may have no edge between matched vertices that the query lacks."
    )
    homomorphisms: bool = Field(False, description="Query vertices may share a graph vertex. Gives all mappings.")
    all_mappings: bool = Field(False, description="Every mapping, not one for each occurrence.")
    missing: int | None = Field(
        None, ge=0, description="A match may lack up to so many of the query's edges, if it still holds together."
    )

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if self.induced and self.homomorphisms:
            raise ValueError("give induced or homomorphisms, not both")
        if self.missing is not None and (self.induced or self.homomorphisms):
            raise ValueError(f"give missing or {'induced' if self.induced else 'homomorphisms'}, not both")
        return self


class MatchOptions(Freshness, MatchMode):
    count: bool = Field(False, description="Only count the matches.")
    support: bool = Field(False, description="Also give the minimum-image support. Lists no matches.")
    limit: int | None = Field(None, ge=1, description="Stop after this many matches.")
    timeout: Timeout | None = Field(None, description="Stop after this many seconds.")
    filter: Literal["auto", "neighbourhood", "degree", "gaddi"] = Field(
        "auto", description="How candidates are thinned before the search. All give the same matches."
    )
    significance: int | None = Field(
        None, ge=1, le=limits.SHUFFLES, description="With `count`: also count in so many shuffles, and give a p-value."
    )

    @model_validator(mode="after")
    def _significance_compares_counts(self) -> Self:
        if self.significance and (self.limit or self.support or not self.count):
            raise ValueError("significance compares whole counts: give count, and neither limit nor support")
        return self

    @model_validator(mode="after")
    def _support_only_counts(self) -> Self:
        vars(self)["count"] |= self.support  # The model is frozen.
        return self

    @model_validator(mode="after")
    def _filter_holds(self) -> Self:
        if self.homomorphisms and self.filter == "gaddi":
            raise ValueError("filter 'gaddi' holds only for one-to-one matches, not for homomorphisms")
        return self

    @model_validator(mode="after")
    def _missing_has_its_own_search(self) -> Self:
        if self.missing is not None and (self.support or self.filter != "auto"):
            raise ValueError(f"{'support' if self.support else 'filter'} is for exact matches, not for missing")
        return self
