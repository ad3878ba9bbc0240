"""Mining one snapshot, from the options to patterns by id."""

import time
from collections.abc import Callable
from typing import Protocol, TypeAlias

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.kernels.parallel import run_workers
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.mining.canonical import Shape, canonical, orbit_leaders
from gss_stream.matching.mining.complete import CompleteMiner
from gss_stream.matching.mining.edge_kinds import EdgeKinds, looks_like_weights
from gss_stream.matching.mining.options import MineOptions
from gss_stream.matching.mining.roles import with_types_ignored
from gss_stream.matching.mining.supervisor import Supervisor
from gss_stream.matching.mining.support import Supported, Supports
from gss_stream.results.frequent_patterns import FrequentPattern, MineResult, OnProgress

_WEIGHTS = "the edge types look like weights, and so split the patterns; see --ignore-edge-types"
_LOWERING = 0.8  # of the threshold, each time that `top` finds too few patterns


class Miner(Protocol):
    found: list[Supported]
    extended: set[Shape]  # those that a larger frequent pattern holds
    hit_size_limit: bool

    def mine(self) -> None: ...


MakeMiner: TypeAlias = Callable[[Supports, EdgeKinds, MineOptions, int, Supervisor], Miner]


def mine(
    graph: Snapshot,
    options: MineOptions,
    threads: int,
    cancel: Cancel | None = None,
    on_progress: OnProgress | None = None,
    make_miner: MakeMiner = CompleteMiner,
) -> MineResult:
    started = time.perf_counter()
    graph = with_types_ignored(graph, options)
    notes = [_WEIGHTS] if looks_like_weights(graph) else []
    highest = None
    with (cancel or Cancel()).scope(options.timeout) as timed:
        mining = _Mining(graph, Supervisor(timed, threads, options.memory, on_progress), make_miner)
        found, doubt = mining.patterns(options)
        if not found:
            highest = mining.highest_support(options, searched=not doubt)
    if highest is not None:
        size = f" of {options.min_edges} or more edges" if options.min_edges > 1 else ""
        notes.append(f"the highest support of any pattern{size} is {highest:,}")
    if options.method == "symmetry":
        doubt = doubt or "method 'symmetry' finds only patterns around vertices with equal signatures"
    if doubt:
        notes.append(doubt)
    patterns = tuple(_named(graph, pattern) for pattern in found)
    return MineResult(patterns, not doubt, graph.version, time.perf_counter() - started, tuple(notes), highest)


class _Mining:
    def __init__(self, graph: Snapshot, supervisor: Supervisor, make_miner: MakeMiner) -> None:
        self._make_miner = make_miner
        self._supervisor = supervisor
        self._supports = Supports(graph)
        self._kinds = EdgeKinds(graph)

    def patterns(self, options: MineOptions) -> tuple[list[Supported], str | None]:
        """Returns the patterns in order, and why they may not be all."""
        lowest = options.support or 1
        found: dict[Shape, Supported] = {}
        descends = options.top and options.method == "complete" and not options.maximal
        threshold = max(self._kinds.highest_support(), lowest) if descends else lowest
        while True:
            miner, doubt = self._mined(options, threshold)
            for each in miner.found:
                if not (options.maximal and each.shape in miner.extended):
                    found[each.shape] = each
            if doubt or threshold == lowest or len(found) >= (options.top or 0):
                return sorted(found.values(), key=self._rank)[: options.top], doubt
            threshold = max(lowest, int(threshold * _LOWERING))

    def _rank(self, pattern: Supported) -> tuple:
        """Sorts the most frequent first, then the smallest, and then by the names of the types."""
        names = sorted(self._supports.graph.type_name(kind) or "" for kind in pattern.shape.types)
        return -pattern.support, len(pattern.shape.edges), names, pattern.shape

    def _mined(self, options: MineOptions, threshold: int) -> tuple[Miner, str | None]:
        miner = self._make_miner(self._supports, self._kinds, options, threshold, self._supervisor)
        try:
            miner.mine()
        except OutOfTimeError:
            edges, cause = self._supervisor.progress.edges, self._supervisor.cut_by
            reached = f" at patterns of {edges} edges" if options.method == "complete" and edges > 0 else ""
            return miner, f"stopped by {cause}{reached}; a higher --support or a lower --max-edges is quicker"
        too_large = f"patterns of more than {limits.MINED_EDGES} edges are not mined"
        return miner, too_large if miner.hit_size_limit else None

    def highest_support(self, options: MineOptions, searched: bool) -> int | None:
        """Returns the highest support of any pattern, or None if the budget does not suffice to find it."""
        if options.min_edges == 1:
            return self._kinds.highest_support()
        if not searched or options.method == "symmetry":
            return None
        best, doubt = self.patterns(MineOptions(top=1, min_edges=options.min_edges, max_edges=options.min_edges))
        if doubt:
            return None
        return best[0].support if best else 0


def _named(graph: Snapshot, pattern: Supported) -> FrequentPattern:
    types, edges = pattern.shape
    return FrequentPattern(
        vertices={str(vertex): graph.type_name(kind) for vertex, kind in enumerate(types)},
        edges=tuple((str(u), str(v), *filter(None, [graph.type_name(kind)])) for u, v, kind in edges),
        support=pattern.support,
        example={str(vertex): graph.names[slot] for vertex, slot in enumerate(pattern.example)},
    )


def support_of(graph: Snapshot, pattern: Pattern, mode: int, cancel: Cancel) -> int:
    """Returns the minimum-image support of any query."""
    if len(pattern) > limits.MINED_EDGES + 1:
        raise InputError(f"support is for queries of up to {limits.MINED_EDGES + 1} vertices, not {len(pattern):,}")
    if pattern.demands:
        return run_workers(lambda: Supports(graph, mode).of_pattern(pattern, cancel), 1, cancel)[0]
    edges = zip(*pattern.edges.T.tolist(), pattern.edge_types.tolist())
    form = canonical(Shape(tuple(pattern.vertex_types.tolist()), tuple(edges)))
    supports = Supports(graph, mode)
    leaders = orbit_leaders(len(pattern), form.symmetries)
    (found,) = run_workers(lambda: supports.decide(form.shape, leaders, None, 1, cancel), 1, cancel)
    return found.support if found else 0
