"""Counting small subgraphs."""

from gss_stream.api.context import Context
from gss_stream.api.question import GraphQuestion
from gss_stream.matching.counting.count import count
from gss_stream.matching.counting.options import CountOptions
from gss_stream.results import CountResult


class Count(GraphQuestion):
    """Counts triangles, cliques, butterflies or graphlets.

    >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).count(cliques=3).count
    1
    """

    options = CountOptions
    result = CountResult
    kernels = ("matching.counting",)

    def answer(self, context: Context, subject: None, options: CountOptions) -> CountResult:
        view = context.view(options)
        most_listed = None
        if context.most_ids is not None:
            most_listed = context.most_ids // (options.cliques or 3)
        return count(view.graph, options, context.resources.threads, context.cancel, view.triangles, most_listed)
