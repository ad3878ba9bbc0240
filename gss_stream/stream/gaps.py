"""Whether a topic still continues where the store left off."""

from dataclasses import dataclass

from gss_stream.errors import GssError
from gss_stream.store.mailroom import Bookmark

REMEDY = "start gss serve with --accept-gap to go on without the missing events"


class GapError(GssError):
    """Reading on would skip events."""

    def __init__(self, gap: str, may_heal_over: bool = False) -> None:
        super().__init__(f"{gap}; {REMEDY}")
        self.to_remember = gap if may_heal_over else None  # a topic that was cut back can grow past our offset again


@dataclass(frozen=True)
class Extent:
    """What a topic holds now."""

    name: str
    id: str | None  # None before Kafka 2.8
    starts: dict[int, int]
    ends: dict[int, int]


def other_topic(stored: Bookmark, name: str, topic_id: str | None) -> str | None:
    """The gap, if the stored offsets belong to another topic."""
    if stored.topic not in (None, name):
        return f"the store has read topic {stored.topic} up to {_offsets(stored)}, which means nothing in topic {name}"
    if stored.topic_id and topic_id and stored.topic_id != topic_id:
        return f"topic {name} was deleted and made again, or is on another cluster, after {_offsets(stored)}"
    return None


def find_gap(stored: Bookmark, now: Extent) -> str | None:
    if stored.topic is None:
        return None
    if gap := other_topic(stored, now.name, now.id) or stored.gap:
        return gap
    for partition in sorted(stored.offsets.keys() | now.starts.keys()):
        wanted, where = stored.offsets.get(partition, 0), f"partition {partition} of topic {now.name}"
        if partition not in now.starts:
            return f"{where} is gone"
        if wanted < now.starts[partition]:
            return f"retention has removed offsets {wanted} to {now.starts[partition] - 1} of {where}, still unread"
        if wanted > now.ends[partition]:
            return f"{where} ends at offset {now.ends[partition]}, and the store has read up to {wanted}"
    return None


def resumed(stored: Bookmark, now: Extent) -> Bookmark:
    """The stored place, or the nearest that exists. Another topic is read from its start."""
    offsets = {} if other_topic(stored, now.name, now.id) else stored.offsets
    nearest = {part: min(max(offsets.get(part, 0), start), now.ends[part]) for part, start in now.starts.items()}
    return Bookmark(now.name, now.id, nearest)


def _offsets(stored: Bookmark) -> str:
    listed = [f"offset {offset} of partition {partition}" for partition, offset in sorted(stored.offsets.items())]
    return ", ".join(listed[:3]) + (" and more" if len(listed) > 3 else "")
