"""Which graph vertices each query vertex may take, as one word of bits for each slot.

`degree` asks for the type and enough neighbours. `neighbourhood` then drops, in sweeps, a vertex whose neighbours
cannot host the query vertex's. For homomorphisms, where neighbours may coincide, neither asks for more than one.
"""

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, Adjacency, neighbours, type_matches
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Bitsets, Counts, Seeds, Slots
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, lowest_bit, popcount, uint32, uint64
from gss_stream.matching.exact.all_matches.match_state import FILTERED, Host, admits
from gss_stream.matching.exact.plan import HOMOMORPHIC, NO_VERTEX, Plan

_MOST_SWEEPS = 6
_WORDS_IN_CACHE = 2048
_UNFILTERED = np.zeros(0, np.int64)


def host_of(graph: Snapshot, allowed: Bitsets = _UNFILTERED) -> Host:
    return Host(graph.adjacency, graph.vertex_types, graph.edge_types, allowed)


def filtered(plan: Plan, graph: Snapshot, name: str) -> Host:
    host = host_of(graph, np.zeros(graph.slot_count, np.int64))
    _fill(plan, host, len(graph.type_names), _MOST_SWEEPS if name == "neighbourhood" else 0)
    return host


def host_with(graph: Snapshot, candidates: list[Slots]) -> Host:
    """Makes a host from the slots that some other filter has left to each query vertex."""
    allowed = np.zeros(graph.slot_count, np.int64)
    for vertex, slots in enumerate(candidates[:FILTERED]):
        allowed[slots] |= np.int64(1) << vertex
    return host_of(graph, allowed)


@kernel
def admitted_slots(plan: Plan, host: Host, vertex: int) -> Slots:
    """Returns every slot that the filter lets a query vertex take, in rising order."""
    slots = np.empty(len(host.vertex_types) + 1, np.int32)
    count = 0
    for slot in range(len(host.vertex_types)):
        slots[count] = slot
        count += admits(plan, host, vertex, slot)
    return slots[:count]


@kernel
def root_seeds(plan: Plan, host: Host) -> Seeds:
    """Returns a seed for each candidate of the vertex at which it is best to start."""
    root = _best_root(plan, host)
    if root == NO_VERTEX:
        return np.empty((0, 4), np.int32)
    slots = admitted_slots(plan, host, root)
    seeds = np.full((len(slots), 4), NO_VERTEX, np.int32)
    for seed, slot in enumerate(slots):
        seeds[seed, 0], seeds[seed, 1] = root, slot
    return seeds


@kernel
def _best_root(plan: Plan, host: Host) -> int:
    """Returns the vertex with the fewest candidates for its degree, or NO_VERTEX if some vertex has none."""
    counts = np.zeros(min(len(plan.vertices), FILTERED), np.int64)
    _count_bits(host.allowed, counts)
    best, best_score = NO_VERTEX, np.inf
    for vertex in range(len(plan.vertices)):
        count = counts[vertex] if vertex < FILTERED else len(host.allowed)
        if count < plan.vertices[vertex].needed:
            return NO_VERTEX
        score = count / (plan.graph.degree[vertex] + 0.01)
        if plan.vertices[vertex].may_be_root and not plan.vertices[vertex].in_tail and score < best_score:
            best, best_score = vertex, score
    return best


@lean_kernel
def _count_bits(words: Bitsets, counts: Counts) -> None:
    """Adds to counts[i] the words that have bit i. One pass for each bit has no branch, and so it vectorises."""
    for first in range(0, len(words), _WORDS_IN_CACHE):
        for bit in range(len(counts)):
            count = uint64(0)
            for word in range(uint64(first), uint64(min(first + _WORDS_IN_CACHE, len(words)))):
                count += uint64(words[word]) >> uint64(bit) & uint64(1)
            counts[bit] += int64(count)


@kernel
def _fill(plan: Plan, host: Host, type_count: int, sweeps: int) -> None:
    """Sets the bits of `host.allowed` by type and degree, and then prunes them for at most so many sweeps."""
    alive = _by_type_and_degree(plan, host, type_count)
    if sweeps:
        prune(plan, host, alive, sweeps)


@kernel
def _by_type_and_degree(plan: Plan, host: Host, type_count: int) -> Slots:
    """Gives each slot a bit for each query vertex whose type and degree it has. Returns the slots that got any."""
    by_type, by_degree = np.zeros(type_count + 2, np.int64), np.zeros(len(plan.vertices) + 1, np.int64)
    for vertex in range(min(len(plan.vertices), FILTERED)):
        for kind in range(NO_TYPE, type_count + 1):
            by_type[kind + 1] |= int64(type_matches(plan.vertices[vertex].type, kind)) << vertex
        for degree in range(plan.vertices[vertex].least_degree, len(by_degree)):
            by_degree[degree] |= 1 << vertex
    alive = np.empty(len(host.allowed) + 1, np.int32)
    count = 0
    for slot in range(len(host.allowed)):
        degree = min(host.graph.degree[slot], len(plan.vertices))
        bits = by_type[uint32(host.vertex_types[slot] + 1)] & by_degree[degree]
        host.allowed[slot], alive[count] = bits, slot
        count += bits != 0
    return alive[:count]


@kernel
def prune(plan: Plan, host: Host, alive: Slots, sweeps: int) -> None:
    """Clears the bits of the `alive` slots that their neighbours do not support."""
    around, alike = _demands(plan)
    for _ in range(sweeps):
        changed = 0
        for slot in alive:
            before = host.allowed[slot]
            if before:
                host.allowed[slot] = _supported(host.graph, host.allowed, int64(slot), around, alike)
                if host.allowed[slot] != before:
                    changed += 1
        if 50 * changed <= len(alive):
            return


@kernel
def _demands(plan: Plan) -> tuple[Bitsets, Bitsets]:
    """Returns, as bits for each vertex, its neighbours and its rivals: those of its type, which want the same slots."""
    size = min(len(plan.vertices), FILTERED)
    around, alike = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for vertex in range(size):
        for other in neighbours(plan.graph, vertex):
            if other < FILTERED:
                around[vertex] |= 1 << other
        for other in range(size):
            competes = plan.mode != HOMOMORPHIC and plan.vertices[other].type == plan.vertices[vertex].type
            if competes or other == vertex:
                alike[vertex] |= 1 << other
    return around, alike


@lean_kernel
def _supported(graph: Adjacency, allowed: Bitsets, slot: int, around: Bitsets, alike: Bitsets) -> int:
    """Returns the slot's bits, less those of the query vertices whose neighbours find too few candidates around it."""
    offered = 0
    kept, untried = allowed[slot], allowed[slot]
    for other in neighbours(graph, slot):
        offered |= allowed[uint32(other)]
    while untried:
        vertex = lowest_bit(untried)
        untried &= untried - 1
        if around[vertex] & ~offered or not _has_enough(graph, allowed, slot, around[vertex], alike):
            kept &= ~(1 << vertex)
    return kept


@lean_kernel
def _has_enough(graph: Adjacency, allowed: Bitsets, slot: int, wanted: int, alike: Bitsets) -> bool:
    """Says whether, for each type among the `wanted` vertices, the slot has as many neighbours that could take them."""
    while wanted:
        rivals = wanted & alike[lowest_bit(wanted)]
        wanted &= ~rivals
        missing = popcount(rivals)
        if missing > 1:
            for other in neighbours(graph, slot):
                missing -= allowed[uint32(other)] & rivals != 0
                if not missing:
                    break
            if missing:
                return False
    return True
