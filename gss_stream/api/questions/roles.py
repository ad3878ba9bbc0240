"""Grouping the vertices by their signatures."""

from gss_stream.api.context import Context
from gss_stream.api.question import GraphQuestion
from gss_stream.matching.mining.options import RoleOptions
from gss_stream.matching.mining.roles import roles
from gss_stream.results import RolesResult


class Roles(GraphQuestion):
    """Lists the classes of vertices with equal signatures."""

    options = RoleOptions
    result = RolesResult
    other_fields = ("stream",)  # It is accepted, and changes nothing.
    route_name = "list_roles"

    def answer(self, context: Context, subject: None, options: RoleOptions) -> RolesResult:
        return roles(context.view(options).graph.simple, options)
