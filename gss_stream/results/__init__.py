"""What the library and the client return."""

from gss_stream.results.backtests import BacktestResult
from gss_stream.results.counts import CountResult
from gss_stream.results.exact_matches import ExactMatch, MatchResult, MatchStream
from gss_stream.results.frequent_patterns import (
    FrequentPattern,
    MineProgress,
    MineResult,
    OnProgress,
    Role,
    RolesResult,
)
from gss_stream.results.notices import Notice, Watch
from gss_stream.results.query_rows import QueryResult
from gss_stream.results.similar_matches import Match, SearchResult
from gss_stream.results.status import Label, Status

__all__ = [
    "BacktestResult",
    "CountResult",
    "ExactMatch",
    "FrequentPattern",
    "Label",
    "Match",
    "MatchResult",
    "MatchStream",
    "MineProgress",
    "MineResult",
    "Notice",
    "OnProgress",
    "QueryResult",
    "Role",
    "RolesResult",
    "SearchResult",
    "Status",
    "Watch",
]
