"""Find where a pattern, or something close to it, sits in a large graph that keeps changing."""

from importlib import import_module
from typing import TYPE_CHECKING

from gss_stream.errors import GssError, InputError, StoreError, UnavailableError
from gss_stream.results import (
    BacktestResult,
    CountResult,
    ExactMatch,
    FrequentPattern,
    Label,
    Match,
    MatchResult,
    MatchStream,
    MineProgress,
    MineResult,
    Notice,
    QueryResult,
    Role,
    RolesResult,
    SearchResult,
    Status,
    Watch,
)

if TYPE_CHECKING:
    from gss_stream.api.backtests import backtest
    from gss_stream.api.client import Client
    from gss_stream.api.index import Index
    from gss_stream.formats.read import read_graph
    from gss_stream.graph.builder import Graph
    from gss_stream.ingest.kafka.producer import Producer

__all__ = [
    "BacktestResult",
    "Client",
    "CountResult",
    "ExactMatch",
    "FrequentPattern",
    "Graph",
    "GssError",
    "Index",
    "InputError",
    "Label",
    "Match",
    "MatchResult",
    "MatchStream",
    "MineProgress",
    "MineResult",
    "Notice",
    "Producer",
    "QueryResult",
    "Role",
    "RolesResult",
    "SearchResult",
    "Status",
    "StoreError",
    "UnavailableError",
    "Watch",
    "backtest",
    "read_graph",
]

# Loaded on first use, so that `gss --help` and a mere producer do not wait for Numba.
_HOMES = {
    "Client": "api.client",
    "Graph": "graph.builder",
    "Index": "api.index",
    "Producer": "ingest.kafka.producer",
    "backtest": "api.backtests",
    "read_graph": "formats.read",
}


if not TYPE_CHECKING:  # To a type checker, this would make any name exist.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gss_stream' has no attribute {name!r}")
        return getattr(import_module(f"gss_stream.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
