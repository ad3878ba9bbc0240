"""Records in, events out."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

from gss_stream.errors import InputError, warn_once
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, Event
from gss_stream.events.wire import check_length, shown
from gss_stream.ingest.mapping.debezium import (
    RowChange,
    changes_of_transaction,
    is_unusual_flat_row,
    source_of,
    transaction_of,
)
from gss_stream.ingest.mapping.default_check import DefaultCheck
from gss_stream.ingest.mapping.expressions import RecordFunctions
from gss_stream.ingest.mapping.record_decoding import decode_key, decode_value
from gss_stream.ingest.mapping.registry import SchemaRegistry
from gss_stream.ingest.mapping.row_removals import KnownGraph
from gss_stream.ingest.mapping.row_schema import DescribedRecord
from gss_stream.ingest.mapping.rule_runner import RuleRunner
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.ingest.mapping.shared_ids import REMEMBERED_IDS, SharedIds

_FIELD_OF_KEY = re.compile(r"key\(\s*\)\s*\.")
_RECORDS_RECALLED = 2 * REMEMBERED_IDS  # A row that gets a new key is deleted and inserted.


class Mapper:
    """For one thread at a time. A record without events is skipped, and an InputError rejects it.

    Whoever feeds a store may set `graph`, and `records_before`, which gives a partition's earlier records, last first.
    """

    def __init__(self, mapping: RecordMapping, model: str, registry: SchemaRegistry | None = None) -> None:
        self.mapping = mapping
        self._model = model
        self._registry = registry
        self.graph: KnownGraph | None = None
        self.records_before: Callable[[Any], Iterator[Any]] | None = None
        self._functions = RecordFunctions(self._decode_key)
        self._keys_have_fields = mapping.is_debezium or bool(_FIELD_OF_KEY.search(mapping.text))
        runners = {rule.name: RuleRunner(rule, self._functions, model) for rule in mapping.rules}
        self._runners_for = cache(lambda topic: [runners[rule.name] for rule in mapping.rules_for(topic)])
        self._shared_ids: defaultdict[tuple[str | None, int | None], SharedIds] = defaultdict(SharedIds)
        self._default_check_for = cache(lambda topic: DefaultCheck(self._runners_for(topic)))
        if model == "simple" and any(rule.id or rule.props for rule in mapping.rules):
            warn_once("the store is simple, so the mapping's id and props are dropped; --model property keeps them")

    def anew(self) -> "Mapper":
        """Makes a mapper with the same rules, for records that do not follow on those that this one has seen."""
        return Mapper(self.mapping, self._model, self._registry)

    def events_of_message(self, message: Any) -> list[Event]:
        """`message` has Kafka's `topic`, `partition`, `key`, `value`, `headers` and `timestamp`."""
        value = decode_value(message.value, self._registry, message.headers)
        if self.mapping.is_debezium:
            self._recall_transaction(value, message)
        return self.events_of(value, message.topic, message)

    def events_of(self, value: Any, topic: str | None = None, message: Any = None) -> list[Event]:
        columns = None
        if type(value) is DescribedRecord:
            columns = value.columns
            value = dict(value)
        functions = self._functions
        functions.value = value
        functions.topic = topic
        functions.message = message
        if self.mapping.is_debezium:
            topic = topic or self._topic_of_table(value)
        runners = self._runners_for(topic)
        if not runners:
            return []
        if columns and columns.nullable_with_default:
            self._default_check_for(topic).look_at(value.get("after") if self.mapping.is_debezium else value, columns)
        events: list[Event] = []
        try:
            if self.mapping.is_debezium:
                shared = self._shared_ids[topic, message and message.partition]
                events = RowChange(runners, functions, columns, self.graph).events(value, shared)
            elif is_unusual_flat_row(value, message):
                events = RowChange(runners, functions, columns, self.graph).events_of_flat(value)
            else:
                for runner in runners:
                    runner.add_events(value, events)
        except RecursionError:
            raise InputError("the record is nested too deep") from None
        if value is None and any(event.op in (ADD_EDGE, ADD_VERTEX) for event in events):
            raise InputError('it is a tombstone; remove_when = "@ == `null`" makes a rule take that for a removal')
        if len(events) > 1:
            check_length(len(events))
            _check_ids_differ(events)
        return events

    def makes_up_for_missed_changes(self, message: Any) -> bool:
        """Whether a change from Debezium leaves its row's edges right, whatever came before it."""
        self._functions.topic = message.topic
        self._functions.message = message
        return RowChange(self._runners_for(message.topic), self._functions).is_decided_by_key()

    def _decode_key(self, message: Any) -> Any:
        return decode_key(
            message.key, self._registry, message.topic, message.headers, has_fields=self._keys_have_fields
        )

    def _recall_transaction(self, change: Any, message: Any) -> None:
        """Replays the transaction's earlier changes.

        After a start in the middle of a transaction, a removal depends on what the transaction did before.
        """
        place = message.topic, message.partition
        if self._shared_ids[place].is_known_from_start or not self.records_before:
            return
        transaction = transaction_of(change) or self._shared_ids[place].transaction
        if change is not None and not (transaction and isinstance(change, dict) and change.get("before")):
            return
        changes = changes_of_transaction(transaction, self._decoded(self.records_before(message)))
        earlier = list(islice(changes, _RECORDS_RECALLED))
        shared = self._shared_ids[place] = SharedIds()
        shared.is_recalling = True
        for value, record in reversed(earlier):
            with suppress(InputError):  # It was rejected when it had its turn.
                self.events_of(value, record.topic, record)
        shared.is_known_from_start = True
        shared.is_recalling = False
        shared.has_forgotten |= len(earlier) == _RECORDS_RECALLED

    def _decoded(self, records: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
        for record in records:
            with suppress(InputError):
                yield decode_value(record.value, self._registry, record.headers), record

    def _topic_of_table(self, change: Any) -> str | None:
        """Guesses the topic for a change in a file. Debezium calls a topic PREFIX.SCHEMA.TABLE."""
        table = source_of(change).get("table")
        topics = self.mapping.topics
        is_known = isinstance(table, str) and topics and all(topic.count(".") >= 2 for topic in topics)
        return next((topic for topic in topics if topic.rpartition(".")[2] == table), table if is_known else None)


def _check_ids_differ(events: list[Event]) -> None:
    seen = set()
    for event in events:
        if event.op == ADD_EDGE and event.id:
            if event.id in seen:
                raise InputError(f"two of its edges have the id {shown(event.id)}, so one would replace the other")
            seen.add(event.id)
