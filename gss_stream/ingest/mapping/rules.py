"""Reading a mapping file. Each mistake is reported with its rule and key."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from gss_stream import limits
from gss_stream.errors import InputError, warn_once
from gss_stream.formats.options import PER_SECOND
from gss_stream.ingest.kafka.broker import TOPIC_NAME
from gss_stream.ingest.mapping.expressions import Expression, columns_of
from gss_stream.ingest.mapping.mistaken_fields import TRUTHS, mistakes_in
from gss_stream.ingest.mapping.syntax_tree import as_path
from gss_stream.store.message_store import MessageStore

_COMMON_KEYS = "topic", "each", "when", "remove_when", "u", "type", "props"
_KEYS = {"vertex": _COMMON_KEYS, "edge": (*_COMMON_KEYS, "v", "id", "ts", "ts_unit")}


@dataclass(frozen=True)
class Rule:
    name: str  # such as "edge rule 2"
    u: Expression
    v: Expression | None = None  # None in a rule for vertices
    topic: str | None = None
    each: Expression | None = None
    when: Expression | None = None
    remove_when: Expression | None = None
    type: Expression | None = None
    id: Expression | None = None
    ts: Expression | None = None
    ts_unit: str = "s"
    has_ts_unit: bool = False  # whether the file gives one
    props: Mapping[str, Expression] | Expression = field(default_factory=dict)  # One alone gives an object.

    @property
    def expressions(self) -> list[Expression]:
        values = list(vars(self).values())
        if not isinstance(self.props, Expression):
            values += self.props.values()
        return [value for value in values if isinstance(value, Expression)]


@dataclass(frozen=True)
class RecordMapping:
    text: str  # of its file
    rules: tuple[Rule, ...]  # Vertices come first, so that a watch sees an edge with all that its ends have.
    is_debezium: bool

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                content = file.read(limits.MAPPING_BYTES + 1)
            if len(content) > limits.MAPPING_BYTES:
                raise InputError(f"a mapping may have {limits.MAPPING_BYTES >> 20} MiB")
            text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
            return cls.parse(re.sub(r"\r\n?", "\n", text))
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def parse(cls, text: str, *, is_remembered: bool = False) -> Self:
        """A store must still start with the mapping that it remembers, so a likely mistake in that is a warning."""
        try:
            content = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        _check_keys("", content, ("envelope", *_KEYS))
        if content.get("envelope", "debezium") != "debezium":
            raise InputError(f'envelope: the only one is "debezium", not {content["envelope"]!r:.60}')
        rules = tuple(_rule(kind, name, table) for kind, name, table in _tables(content))
        if not rules:
            raise InputError("there is no rule; each begins with [[edge]] or [[vertex]]")
        for mistake in _mistaken_fields(rules):
            if not is_remembered:
                raise InputError(mistake)
            warn_once(mistake)
        return cls(text, rules, "envelope" in content)

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys(rule.topic for rule in self.rules if rule.topic))

    def rules_for(self, topic: str | None) -> list[Rule]:
        """A file has no topic, so all rules apply to it."""
        return [rule for rule in self.rules if topic is None or rule.topic in (None, topic)]

    def survives_compaction(self, topic: str) -> bool:
        """Whether a later record is meant to replace an earlier one, so that Kafka may drop that."""
        return self.is_debezium or all(rule.id or not rule.v for rule in self.rules_for(topic))

    def remember_in(self, messages: MessageStore, replaces: bool = True) -> str | None:
        """Returns what is to be said if the store had another mapping."""
        earlier = messages.mapping()
        if replaces and earlier != self.text:
            messages.keep_mapping(self.text)
        if not (earlier and (differences := self._differences_from(earlier))):
            return None
        return f"the mapping has changed: {'; '.join(differences)}. What the earlier one put into the graph stays"

    def _differences_from(self, earlier_text: str) -> list[str]:
        """Lists what has changed. Comments and layout do not count."""
        old, new = (_by_rule(tomllib.loads(text)) for text in (earlier_text, self.text))
        found = [f"{name} is gone" for name in old if name not in new]
        for name, table in new.items():
            if name not in old:
                found.append(f"{name} is new")
            elif keys := [key for key in {**old[name], **table} if old[name].get(key) != table.get(key)]:
                found.append(f"{name} has another {', '.join(keys)}")
        return found


def _mistaken_fields(rules: Collection[Rule]) -> Iterator[str]:
    expressions = [expression for rule in rules for expression in rule.expressions]
    # In payer != "payee", the quotes do no harm if payee is also an end or a property.
    known_fields = columns_of(*(it for it in expressions if as_path(it.tree) and it.text.lower() not in TRUTHS))
    for expression in expressions:
        yield from mistakes_in(expression, known_fields)


def _by_rule(content: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {"the file": {"envelope": content.get("envelope")}} | {name: table for _, name, table in _tables(content)}


def _tables(content: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for kind in _KEYS:
        tables = content.get(kind, [])
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            raise InputError(f"each {kind} rule begins with [[{kind}]], in double brackets")
        for number, table in enumerate(tables, 1):
            yield kind, f"{kind} rule {number}", table


def _check_keys(place: str, table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            if key == "envelope":
                advice = "it belongs at the top of the file"
            elif close := get_close_matches(key, known, 1):
                advice = f"did you mean {close[0]}?"
            else:
                advice = f"the keys are {', '.join(known)}"
            raise InputError(f"{place}unknown key {key[:60]!r}; {advice}")


def _rule(kind: str, name: str, table: dict[str, Any]) -> Rule:
    _check_keys(f"{name}: ", table, _KEYS[kind])
    for end in "u", "v":
        if end in _KEYS[kind] and end not in table:
            raise InputError(f"{name}: the key {end} is missing")
    readers = {"topic": _topic, "ts_unit": _unit, "props": _properties}
    values: dict[str, Any] = {key: readers.get(key, _expression)(f"{name}, {key}", table[key]) for key in table}
    rule = Rule(name, has_ts_unit="ts_unit" in table, **values)
    if rule.has_ts_unit and not rule.ts:
        raise InputError(f"{name}, ts_unit: the rule has no ts")
    if rule.ts and rule.ts.text.strip() == "timestamp()" and rule.ts_unit != "s":
        raise InputError(f"{name}, ts_unit: timestamp() is in seconds already")
    return rule


def _expression(place: str, text: Any) -> Expression:
    if not isinstance(text, str):
        raise InputError(f"{place}: a JMESPath expression in double quotes is needed, not {text!r:.60}")
    return Expression.parse(place, text)


def _topic(place: str, name: Any) -> str:
    if not (isinstance(name, str) and re.fullmatch(TOPIC_NAME, name)):
        raise InputError(f"{place}: {name!r:.60} is no topic's name; it is plain text, without single quotes")
    return name


def _unit(place: str, unit: Any) -> str:
    if not (isinstance(unit, str) and unit in PER_SECOND):
        raise InputError(f"{place}: it is one of {', '.join(PER_SECOND)}, not {unit!r:.60}")
    return unit


def _properties(place: str, given: Any) -> Mapping[str, Expression] | Expression:
    if not isinstance(given, dict):
        return _expression(place, given)
    if len(given) > limits.PROPERTIES:
        raise InputError(f"{place}: there may be {limits.PROPERTIES}, not {len(given):,}")
    if not all(0 < len(name) <= limits.ID_LENGTH for name in given):
        raise InputError(f"{place}: a name must have 1 to {limits.ID_LENGTH} characters")
    return {name: _expression(f"{place}.{name}", text) for name, text in given.items()}
