"""Whether a topic still continues where the store left off."""

from dataclasses import dataclass

from gss_stream.errors import GssError
from gss_stream.store.records import EpochEnd, TopicPosition

REMEDY = "start gss serve with --accept-gap to go on without the missing events"


class GapError(GssError):
    """Reading on would skip events."""

    def __init__(self, gap: str, may_become_hidden: bool = False) -> None:
        super().__init__(f"{gap}; {REMEDY}")
        # A topic that was cut back can grow past our offset again.
        self.to_remember = gap if may_become_hidden else None
        self.topic: str | None = None  # set where several are read


@dataclass(frozen=True)
class PartitionExtent:
    start: int
    stable_end: int  # where the oldest open transaction begins, or else `end`
    end: int
    leader_epoch: int = -1
    epoch_end: EpochEnd | None = None  # if the epoch of the last record read is over: the leader's account of its end


@dataclass(frozen=True)
class Extent:
    """What a topic holds now."""

    name: str
    id: str | None  # None before Kafka 2.8
    partitions: dict[int, PartitionExtent | None]  # None for one without a leader
    replicas: int = 0

    @property
    def readable(self) -> dict[int, PartitionExtent]:
        return {number: part for number, part in self.partitions.items() if part}


def other_topic(stored: TopicPosition, name: str, topic_id: str | None) -> str | None:
    """Describes the gap, if the stored offsets belong to another topic."""
    if stored.topic not in (None, name):
        return f"the store has read topic {stored.topic} up to {_offsets(stored)}, which means nothing in topic {name}"
    if stored.topic_id and topic_id and stored.topic_id != topic_id:
        return f"topic {name} was deleted and made again, or is on another cluster, after {_offsets(stored)}"
    return None


def find_gap(stored: TopicPosition, now: Extent) -> str | None:
    if stored.topic is None:
        return None
    if gap := other_topic(stored, now.name, now.id) or stored.gap:
        return gap
    for number in sorted(stored.offsets.keys() | now.partitions.keys()):
        wanted = stored.offsets.get(number, 0)
        where = f"partition {number} of topic {now.name}"
        if number not in now.partitions:
            return f"{where} is gone"
        if (part := now.partitions[number]) is None:
            continue
        if wanted < part.start:
            return f"retention has removed offsets {wanted} to {part.start - 1} of {where}, still unread"
        if _is_truncated(stored.last_read.get(number), part):
            return (
                f"a new leader has cut {where} back to offset {_unchanged_up_to(wanted, part)} or earlier, "
                f"and the store has read up to {wanted}"
            )
        if _unchanged_up_to(wanted, part) > part.end:
            return f"{where} ends at offset {part.end}, and the store has read up to {wanted}"
    return None


def _is_truncated(last_read: EpochEnd | None, part: PartitionExtent) -> bool:
    """Whether the leader lacks the last record that was read. It may have put another at that offset since."""
    if not (last_read and part.epoch_end):
        return False
    return part.epoch_end.epoch != last_read.epoch or part.epoch_end.offset < last_read.offset


def _unchanged_up_to(offset: int, part: PartitionExtent) -> int:
    """Returns the offset from which to read on after a change of leader.

    The epoch of the last record read may have ended before `offset`, and what came after that was written by another
    leader. Without a truncation it can only be aborted records and transaction markers, so reading it again is safe.
    """
    return min(offset, part.epoch_end.offset) if part.epoch_end and part.epoch_end.offset >= 0 else offset


def resumed(stored: TopicPosition, now: Extent) -> TopicPosition:
    """Returns the stored place, or the nearest that exists. Another topic is read from its start."""
    if other_topic(stored, now.name, now.id):
        return TopicPosition(now.name, now.id, {number: part.start for number, part in now.readable.items()})
    offsets = {number: offset for number, offset in stored.offsets.items() if number in now.partitions}
    last_read = {number: last for number, last in stored.last_read.items() if number in now.partitions}
    for number, part in now.readable.items():
        offsets[number] = min(max(_unchanged_up_to(offsets.get(number, 0), part), part.start), part.end)
        if (last := last_read.get(number)) and (_is_truncated(last, part) or last.offset > offsets[number]):
            del last_read[number]
    return TopicPosition(now.name, now.id, offsets, last_read=last_read)


def _offsets(stored: TopicPosition) -> str:
    listed = [f"offset {offset} of partition {partition}" for partition, offset in sorted(stored.offsets.items())]
    return ", ".join(listed[:3]) + (" and more" if len(listed) > 3 else "")
