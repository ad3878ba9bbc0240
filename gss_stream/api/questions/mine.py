"""Mining frequent patterns, by the method that the options name."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from gss_stream import limits
from gss_stream.api.context import Context, ServiceContext
from gss_stream.api.question import Caller, Fields, Lines, StreamedQuestion, json_body
from gss_stream.baselines.fssg import SymmetryMiner
from gss_stream.errors import InputError, UnavailableError
from gss_stream.graph.snapshot import Snapshot
from gss_stream.matching.mining import mine as mining
from gss_stream.matching.mining.complete import CompleteMiner
from gss_stream.matching.mining.options import MineOptions
from gss_stream.results import MineProgress, MineResult, OnProgress
from gss_stream.results.json_form import with_nodes

_MINERS: dict[str, mining.MakeMiner] = {"complete": CompleteMiner, "symmetry": SymmetryMiner}


class Mine(StreamedQuestion):
    """Finds the connected patterns that recur.

    `progress` is called with a `MineProgress` now and then. If it returns True, the run ends: on an index with
    the patterns that it has, and on a service with none.

    >>> [len(pattern.edges) for pattern in Index.build([(1, 2), (2, 3), (3, 4)]).mine(support=2).patterns]
    [1, 2, 3]
    """

    options = MineOptions
    result = MineResult
    kernels = ("matching.mining",)
    other_fields = ("stream",)
    route_note = "Each replica mines for one client at a time."

    def call(self, caller: Caller, *, progress: OnProgress | None = None, options: MineOptions) -> MineResult:
        return with_nodes(caller.answerer.ask(self.name, progress, options), caller.nodes)

    def answer(self, context: Context, progress: OnProgress | None, options: MineOptions) -> MineResult:
        return mine(context.view(options).graph.simple, options, context.resources.threads, progress)

    def respond(self, context: ServiceContext, fields: Fields) -> list[bytes]:
        *_reports, [result] = self.respond_in_lines(context, fields)
        return json_body(result)

    def respond_in_lines(self, context: ServiceContext, fields: Fields) -> Iterator[list[dict[str, Any]]]:
        """A service does not call `answer`. It mines in a process of low priority, so that mining starves nothing."""
        _, options = self.read_request(context, fields)
        if options.memory > limits.MINING_MEGABYTES:
            raise InputError(f"memory: a service allows {limits.MINING_MEGABYTES:,} MB")
        graph = context.view(options).graph
        for part in context.mining(graph.simple, options, context.cancel):
            if isinstance(part, MineResult):
                yield [part.as_json()]
            else:
                yield [{"progress": part.as_json(), "version": graph.version}]

    def read_lines(self, lines: Lines, progress: OnProgress | None) -> MineResult:
        started = time.perf_counter()
        with closing(lines):
            for fields in lines:
                if "progress" not in fields:
                    return MineResult.from_json(fields)
                if progress and progress(MineProgress.from_json(fields["progress"])):
                    seconds = time.perf_counter() - started
                    return MineResult((), False, fields["version"], seconds, ("stopped by the caller",))
        raise UnavailableError("the miner has stopped without a result")


def mine(graph: Snapshot, options: MineOptions, threads: int, on_progress: OnProgress | None = None) -> MineResult:
    return mining.mine(graph, options, threads, None, on_progress, _MINERS[options.method])
