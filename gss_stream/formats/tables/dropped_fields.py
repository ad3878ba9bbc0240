"""Naming the columns and attributes of edges that a simple graph has no place for."""

from collections.abc import Iterable

from gss_stream.formats.tables import titles

DIRECTION, WEIGHTS, TIMES = "direction", "weights", "times"
_NAMES_SHOWN = 4


def lost_aspects(*, direction: bool = False, weights: bool = False) -> list[str]:
    """Names those of the two that the source has."""
    return [name for name, is_lost in ((DIRECTION, direction), (WEIGHTS, weights)) if is_lost]


def lost_values(names: Iterable[str], times: Iterable[str] = (), weights: Iterable[str] = ()) -> list[str]:
    """Phrases such as `weights (amount)`. `times` and `weights` are the names whose values show what they are."""
    kinds: dict[str, list[str]] = {WEIGHTS: [], TIMES: [], "other values": []}
    times, weights = set(times), set(weights)
    for name in dict.fromkeys(map(titles.property_name, names)):
        if name in times or titles.is_time(name):
            kinds[TIMES].append(name)
        elif name in weights or titles.is_weight(name):
            kinds[WEIGHTS].append(name)
        else:
            kinds["other values"].append(name)
    return [_phrase(kind, found) for kind, found in kinds.items() if found]


def _phrase(kind: str, names: list[str]) -> str:
    shown = ", ".join(" ".join(name[:40].split()) for name in names[:_NAMES_SHOWN])
    if len(names) > _NAMES_SHOWN:
        shown += f" and {len(names) - _NAMES_SHOWN:,} more"
    return kind if shown + "s" == kind else f"{kind} ({shown})"
