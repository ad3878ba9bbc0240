"""What a query's edges ask of a property graph, as a table that kernels read.

A *demand* is all that a query has on one pair, seen from one end: the direction and type of each edge. It has the form
of an arc kind. A pair counts as up to three edges, one for each direction in its demand, and each of these is kept if
the graph has all of its types in that direction. An edge without an arrow is kept by either direction, and allows both.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from gss_stream.errors import TooLargeError
from gss_stream.graph.adjacency import NO_TYPE
from gss_stream.graph.multigraph import EITHER, IN, OUT, ArcKind
from gss_stream.kernels.arrays import Mask, Records
from gss_stream.kernels.compiled import read_only
from gss_stream.matching.exact.plan import TALLY

ANY_EDGE: ArcKind = frozenset({(EITHER, NO_TYPE)})  # its code is NO_TYPE, as on a simple graph
_MOST_TALLIES = 1 << 26


def has_arrows(kinds: Iterable[ArcKind]) -> bool:
    return any(direction != EITHER for kind in kinds for direction, _ in kind)


def demand_of(kind: ArcKind, type_codes: Sequence[int]) -> ArcKind:
    """Recodes a kind with the graph's types.

    It drops an untyped edge that a typed one implies, so equals look equal.
    """
    typed = {direction for direction, code in kind if code != NO_TYPE}
    return frozenset((way, type_codes[code]) for way, code in kind if code != NO_TYPE or way not in typed)


def tallies_of(demands: Sequence[ArcKind], kinds: Sequence[ArcKind]) -> Records:
    """Returns a TALLY for each demand and arc kind.

    One more row, the last, is for a pair that the query does not join.
    """
    if len(demands) * len(kinds) > _MOST_TALLIES:
        raise TooLargeError(f"the query's pairs have {len(demands):,} mixes of edge types, too many for this graph")
    has = _kinds_by_edge(demands, kinds)
    extra_ways = (OUT, IN) if has_arrows(demands) else (EITHER,)
    tallies = np.zeros((len(demands) + 1, len(kinds)), TALLY)
    for row, demand in zip(tallies, [*demands, frozenset()]):
        kept = dict.fromkeys((OUT, IN, EITHER), np.zeros(len(kinds), bool))
        for way in {way for way, _ in demand}:
            kept[way] = np.all([has[edge] for edge in demand if edge[0] == way], axis=0)
            row["kept"][kept[way]] |= 1 << way
            row["missing"][~kept[way]] |= 1 << way
        for way in extra_ways:
            row["extra"][has[way, NO_TYPE] & ~kept[way] & ~kept[EITHER]] |= 1 << way
    return read_only(tallies)


def _kinds_by_edge(demands: Sequence[ArcKind], kinds: Sequence[ArcKind]) -> dict[tuple[int, int], Mask]:
    """Marks, for each direction and type that is asked for, the kinds that have such an edge."""
    asked = {code for demand in demands for _, code in demand}
    has: dict[tuple[int, int], Mask] = defaultdict(lambda: np.zeros(len(kinds), bool))
    for number, kind in enumerate(kinds):
        for way, code in kind:
            has[way, NO_TYPE][number] = has[EITHER, NO_TYPE][number] = True
            if code in asked:
                has[way, code][number] = has[EITHER, code][number] = True
    return has
