"""A whole question, as a contributor would write it in gss_stream/api/questions/."""

from dataclasses import dataclass

from pydantic import Field

from gss_stream.api.context import Context
from gss_stream.api.question import GraphQuestion
from gss_stream.options import Freshness
from gss_stream.results.json_form import JsonForm, Listed, Node


class HubOptions(Freshness):
    degree: int = Field(2, ge=1, description="The least number of neighbours.")


@dataclass(frozen=True)
class HubsResult(JsonForm):
    vertices: Listed[Node]
    version: int


class Hubs(GraphQuestion):
    """Lists the vertices with many neighbours."""

    options = HubOptions
    result = HubsResult

    def answer(self, context: Context, subject: None, options: HubOptions) -> HubsResult:
        graph = context.view(options).graph
        names = graph.names[graph.adjacency.degree >= options.degree]
        return HubsResult(tuple(sorted(names)), graph.version)
