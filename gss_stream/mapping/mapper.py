"""Records in, events out."""

from functools import cache, partial
from typing import Any

from gss_stream.errors import InputError, warn_once
from gss_stream.mapping.debezium import RowChange
from gss_stream.mapping.expressions import RecordFunctions
from gss_stream.mapping.record_decoding import decode_key, decode_value
from gss_stream.mapping.registry import SchemaRegistry
from gss_stream.mapping.rule_runner import RuleRunner
from gss_stream.mapping.rules import RecordMapping
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, Event, check_length, shown


class Mapper:
    """For one thread at a time. A record without events is skipped, and an InputError rejects it."""

    def __init__(self, mapping: RecordMapping, model: str, registry: SchemaRegistry | None = None) -> None:
        self.mapping, self._registry = mapping, registry
        self._functions = RecordFunctions(partial(decode_key, registry=registry))
        runners = {rule.name: RuleRunner(rule, self._functions, model) for rule in mapping.rules}
        self._runners_for = cache(lambda topic: [runners[rule.name] for rule in mapping.rules_for(topic)])
        if model == "simple" and any(rule.id or rule.props for rule in mapping.rules):
            warn_once("the store is simple, so the mapping's id and props are dropped; --model property keeps them")

    def events_of_message(self, message: Any) -> list[Event]:
        """`message` has Kafka's `topic`, `key`, `value`, `headers` and `timestamp`."""
        return self.events_of(decode_value(message.value, self._registry), message.topic, message)

    def events_of(self, value: Any, topic: str | None = None, message: Any = None) -> list[Event]:
        functions = self._functions
        functions.value, functions.topic, functions.message = value, topic, message
        events: list[Event] = []
        try:
            if self.mapping.is_debezium:
                runners = self._runners_for(topic or self._topic_of_table(value))
                events = RowChange(runners, functions).events(value) if runners else []
            else:
                for runner in self._runners_for(topic):
                    runner.add_events(value, events)
        except RecursionError:
            raise InputError("the record is nested too deep") from None
        if value is None and any(event[0] in (ADD_EDGE, ADD_VERTEX) for event in events):
            raise InputError('it is a tombstone; remove_when = "@ == `null`" makes a rule take that for a removal')
        if len(events) > 1:
            check_length(len(events))
            _check_ids_differ(events)
        return events

    def makes_up_for_missed_changes(self, message: Any) -> bool:
        """Of a change from Debezium: whether it leaves its row's edges right, whatever came before it."""
        self._functions.topic, self._functions.message = message.topic, message
        return RowChange(self._runners_for(message.topic), self._functions).is_decided_by_key()

    def _topic_of_table(self, change: Any) -> str | None:
        """For a change in a file. Debezium calls a topic PREFIX.SCHEMA.TABLE."""
        source = change.get("source") if isinstance(change, dict) else None
        table = source.get("table") if isinstance(source, dict) else None
        topics = self.mapping.topics
        is_known = isinstance(table, str) and topics and all(topic.count(".") >= 2 for topic in topics)
        return next((topic for topic in topics if topic.rpartition(".")[2] == table), table if is_known else None)


def _check_ids_differ(events: list[Event]) -> None:
    seen = set()
    for op, _, _, _, _, details in events:
        if op == ADD_EDGE and details and "id" in details:
            if details["id"] in seen:
                raise InputError(f"two of its edges have the id {shown(details['id'])}, so one would replace the other")
            seen.add(details["id"])
