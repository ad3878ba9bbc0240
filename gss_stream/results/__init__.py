"""What the library and the client return. `as_json` gives the form that `--json` and HTTP use."""

from gss_stream.results.match import ExactMatch, MatchResult, MatchStream
from gss_stream.results.nodes import Node, from_json
from gss_stream.results.search import Match, SearchResult
from gss_stream.results.state import Label, Status
from gss_stream.results.watch import Notice, Watch

__all__ = [
    "ExactMatch",
    "Label",
    "Match",
    "MatchResult",
    "MatchStream",
    "Node",
    "Notice",
    "SearchResult",
    "Status",
    "Watch",
    "from_json",
]
