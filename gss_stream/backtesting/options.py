"""The options of a backtest."""

from typing import Any, Self

from pydantic import Field

from gss_stream.options import Freshness
from gss_stream.options.durations import Seconds, Timeout
from gss_stream.watching.options import TellingOptions


class BacktestOptions(TellingOptions):
    window: Seconds | None = Field(
        None, gt=0, description="An edge expires after this much event time. A store's edges get the store's window."
    )
    expire_vertices: bool = Field(False, description="With a window, a vertex that only edges made goes with its last.")

    def with_defaults_of(self, store: Any) -> Self:
        """Without a window of its own, a backtest of a store's edges lets them expire as the store does."""
        if self.window is not None:
            return self
        expiry = {"window": store.window, "expire_vertices": self.expire_vertices or store.expire_vertices}
        return self.model_copy(update=expiry)


class StoredBacktestOptions(BacktestOptions, Freshness):
    timeout: Timeout | None = Field(None, description="Give up after this many seconds.")
