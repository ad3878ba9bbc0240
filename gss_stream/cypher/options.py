"""The options of a Cypher query."""

from pydantic import Field

from gss_stream import limits
from gss_stream.options import Freshness
from gss_stream.options.durations import Time, Timeout


class QueryOptions(Freshness):
    at: Time | None = Field(
        None, description="Ask the graph as of this time, in seconds or ISO 8601: without later edges, and as now()."
    )
    timeout: Timeout | None = Field(None, description="Stop after this many seconds.")
    memory: int = Field(
        limits.CYPHER_MEGABYTES, ge=1, description="Stop when the rows, groups or lists held reach this many megabytes."
    )
    explain: bool = Field(False, description="Give the plan, and run nothing.")
    profile: bool = Field(False, description="Give the plan too, with the rows and the time of each operator.")
