"""Mining one snapshot, by the method that the options name."""

from gss_stream.baselines.fssg import SymmetryMiner
from gss_stream.graph.snapshot import Snapshot, snapshot_from_edges
from gss_stream.kernels.compiled import warms_up
from gss_stream.matching.mining import mine as mining
from gss_stream.matching.mining.complete import CompleteMiner
from gss_stream.matching.mining.options import MineOptions
from gss_stream.results.frequent_patterns import MineResult, OnProgress

_MINERS: dict[str, mining.MakeMiner] = {"complete": CompleteMiner, "symmetry": SymmetryMiner}


def mine(graph: Snapshot, options: MineOptions, threads: int, on_progress: OnProgress | None = None) -> MineResult:
    return mining.mine(graph, options, threads, None, on_progress, _MINERS[options.method])


@warms_up
def warm_up() -> None:
    graph = snapshot_from_edges([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)])
    mine(graph, MineOptions(support=2), 1)
    mine(graph, MineOptions(support=2, method="symmetry"), 1)
