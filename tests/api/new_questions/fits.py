"""A whole question about a pattern."""

from dataclasses import dataclass

from gss_stream.api.context import Context
from gss_stream.api.question import PatternQuestion
from gss_stream.graph.builder import Graph
from gss_stream.options import Freshness
from gss_stream.results.json_form import JsonForm


@dataclass(frozen=True)
class FitsResult(JsonForm):
    spare_edges: int


class Fits(PatternQuestion):
    """Tells how many more edges the graph has than the query."""

    options = Freshness
    result = FitsResult

    def answer(self, context: Context, query: Graph, options: Freshness) -> FitsResult:
        return FitsResult(context.view(options).graph.edge_count - query.edge_count)
