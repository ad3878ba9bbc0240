"""Mining one snapshot, by the method that the options name."""

from gss_stream.baselines.fssg import SymmetryMiner
from gss_stream.graph.snapshot import Snapshot
from gss_stream.matching.mining import mine as mining
from gss_stream.matching.mining.complete import CompleteMiner
from gss_stream.matching.mining.options import MineOptions
from gss_stream.results.frequent_patterns import MineResult, OnProgress

_MINERS: dict[str, mining.MakeMiner] = {"complete": CompleteMiner, "symmetry": SymmetryMiner}


def mine(graph: Snapshot, options: MineOptions, threads: int, on_progress: OnProgress | None = None) -> MineResult:
    return mining.mine(graph, options, threads, None, on_progress, _MINERS[options.method])
