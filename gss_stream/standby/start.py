"""Bringing a data directory into line with its changelog, before a service starts on it."""

import logging
from contextlib import closing
from pathlib import Path

from gss_stream.errors import UnavailableError
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.standby.follower import Follower
from gss_stream.standby.topic import ChangelogReader
from gss_stream.store.changelog_place import stored_place
from gss_stream.store.store import Store

log = logging.getLogger(__name__)


def is_begun(topic: Topic) -> bool:
    """Whether some service has written to the changelog, so that a new directory must take its store from there."""
    with closing(ChangelogReader(topic)) as reader:
        _, extent = reader.extent()
        reader.seek(extent.start)
        while reader.position < extent.stable_end:
            if reader.poll(0.5):
                return True
            reader.extent()
    return False


def catch_up(data: Path, topic: Topic, is_new: bool) -> None:
    """A store that is whole can answer queries without Kafka, so for that an outage is no error."""
    with closing(Store.open(data, for_service=True)) as store:
        try:
            with closing(Follower(store, topic, is_new)) as follower:
                follower.wait_until_whole()
        except UnavailableError as error:
            place = stored_place(store.database)
            if place and not place.is_whole:
                raise
            log.warning("%s", error)
