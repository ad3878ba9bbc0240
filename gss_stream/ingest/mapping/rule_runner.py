"""The events that one rule gives for one record."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from gss_stream import limits
from gss_stream.errors import InputError, warn_once
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, REMOVE_VERTEX, Event
from gss_stream.events.property_events import check_value, checker_for
from gss_stream.events.wire import check_id, check_length, shown
from gss_stream.ingest.mapping.expressions import Expression, Getter, RecordFunctions, columns_of, is_true
from gss_stream.ingest.mapping.logical_types import plain
from gss_stream.ingest.mapping.long_values import rule_without
from gss_stream.ingest.mapping.mistaken_fields import ConditionCheck
from gss_stream.ingest.mapping.numbers_as_text import TextCheck
from gss_stream.ingest.mapping.record_times import TimeReader
from gss_stream.ingest.mapping.rules import Rule
from gss_stream.ingest.mapping.syntax_tree import Node
from gss_stream.ingest.mapping.wide_decimal import WideDecimal, with_all_digits

_NEED_NO_CHANGE = (str, int, bool)
_WHOLE_IN_FLOAT = 2**53
_KEPT_VARIANTS = 256


class RuleRunner:
    """An *item* is what the rule's expressions see: the record, or under `each` an element of its list.

    `own_id` is the id that an edge gets if the rule has none to give.
    """

    def __init__(self, rule: Rule, functions: RecordFunctions, model: str) -> None:
        def getter(expression: Expression | None, is_name: bool = False) -> Getter | None:
            return expression.getter(functions, is_name=is_name) if expression else None

        self.rule = rule
        self.keeps_ids = model == "property"
        self.columns = columns_of(*rule.expressions)
        self.end_columns = columns_of(rule.u, rule.v)
        # These tell which edge or vertex is meant. There are none for an edge whose id is `own_id`.
        self.naming_columns = columns_of(rule.id) if rule.v and self.keeps_ids else self.end_columns
        self._functions = functions
        self._model = model
        self._check = checker_for(model)
        self._variants: dict[frozenset[str], RuleRunner] = {}
        self._conditions = ConditionCheck([it for it in (rule.when, rule.remove_when) if it])
        self._times = TimeReader(rule, f"{rule.name}, ts")
        self._texts = TextCheck(f"{rule.name}, props", _property_trees(rule))
        self._u = rule.u.getter(functions, is_name=True)
        self._v = getter(rule.v, is_name=True)
        self._type = getter(rule.type, is_name=True)
        self._each = getter(rule.each)
        self._when = getter(rule.when)
        self._ts = getter(rule.ts)
        self._removal_tests = [test.getter(functions) for test in _removal_tests(rule)]
        self._id = getter(rule.id, is_name=True) if self.keeps_ids else None
        props = rule.props if self.keeps_ids else {}
        self._all_props = getter(props) if isinstance(props, Expression) else None
        named = {} if isinstance(props, Expression) else props
        self._props = [(name, expression.getter(functions), expression) for name, expression in named.items()]

    def without_columns(self, left_out: frozenset[str]) -> "RuleRunner":
        """Returns the runner for a row whose long values an update has left out."""
        if left_out not in self._variants:
            if len(self._variants) >= _KEPT_VARIANTS:
                self._variants.clear()
            rule = rule_without(self.rule, left_out, self.keeps_ids)
            self._variants[left_out] = RuleRunner(rule, self._functions, self._model)
        return self._variants[left_out]

    def declines_without(self, row: dict[str, Any], left_out: frozenset[str]) -> bool:
        """Whether `when` turns the row down whatever those columns hold, so that the rule does not need them."""
        when = self.rule.when
        if not when or self.rule.each or self.rule.remove_when:
            return False
        return left_out.isdisjoint(when.columns) and not when.uses_whole_value and not self.takes(row)

    def reads_any(self, columns: frozenset[str]) -> bool:
        return not self.columns.isdisjoint(columns) or any(it.uses_whole_value for it in self.rule.expressions)

    def add_events(self, value: Any, events: list[Event], own_id: str | None = None) -> None:
        if self._each is None:
            self._add_for_item(value, events, own_id)
            return
        for item, item_id in self.items(value, own_id):
            self._add_for_item(item, events, item_id)
            check_length(len(events))

    def items(self, value: Any, own_id: str | None) -> Iterator[tuple[Any, str | None]]:
        if not (self._each and self.rule.each):
            yield value, own_id
        elif isinstance(listed := self._each(value), list):
            check_length(len(listed))
            yield from ((item, own_id and f"{own_id}/{number}") for number, item in enumerate(listed, 1))
        elif listed is None:
            _warn_if_absent(self.rule.each, value)
        else:
            raise InputError(f"{self.rule.each.place}: {self.rule.each.text} must be a list, not {shown(listed)}")

    def takes(self, item: Any) -> bool:
        return self._when is None or is_true(self._when(item))

    def _add_for_item(self, item: Any, events: list[Event], own_id: str | None) -> None:
        if self._conditions.unseen:
            self._conditions.look_at(item)
        # A tombstone has no fields for `when` to test.
        tests = self._removal_tests if item is not None else self._removal_tests[-1:]
        if tests and all(is_true(test(item)) for test in tests):
            events += self.removals(item, own_id)
        elif self._when is None or is_true(self._when(item)):
            events += self._edges(item, own_id) if self._v else self._vertices(item)

    def _edges(self, item: Any, own_id: str | None) -> list[Event]:
        assert self._v
        fields = {"op": ADD_EDGE, "u": self._u(item), "v": self._v(item)}
        if self._type:
            fields["type"] = _name(self.rule.type, self._type(item), item)
        if self._id or own_id:
            fields["id"] = self.edge_id(item, own_id)
        if self._ts:
            fields["ts"] = self._time(self._ts(item), item)
        if (self._props or self._all_props) and (props := self.properties(item)):
            fields["props"] = props
        if type(fields["u"]) is type(fields["v"]) is str and fields["u"] and fields["v"]:
            return [self._checked(fields)]
        if fields.get("id") and list in (type(fields["u"]), type(fields["v"])):
            raise InputError(f"{self.rule.name}: an end is a list, but its edges would share one id; use each")
        return [self._checked(fields | {"u": u, "v": v}) for u, v in self.pairs(item)]

    def _vertices(self, item: Any) -> list[Event]:
        fields: dict[str, Any] = {"op": ADD_VERTEX}
        if self._type:
            fields["type"] = _name(self.rule.type, self._type(item), item)
        if props := self.properties(item):
            fields["props"] = props
        return [self._checked(fields | {"u": u}) for u in _ends(self.rule.u, self._u(item))]

    def removals(self, item: Any, own_id: str | None = None) -> list[Event]:
        """Returns the events that take away what the rule adds for `item`. With an id, an edge needs no ends."""
        if not self._v:
            return [Event(REMOVE_VERTEX, u) for u in _ends(self.rule.u, self._u(item))]
        if self._id or own_id:
            edge_id = own_id
            if self.rule.id and self._id:
                (edge_id,) = _ends(self.rule.id, [self._id(item)])
            u, v = self.pairs(item)[0] if self.has_ends(item) else ("", "")
            return [Event(REMOVE_EDGE, u, v, id=edge_id)]
        kind = _name(self.rule.type, self._type(item), item) if self._type and self.keeps_ids else None
        return [Event(REMOVE_EDGE, u, v, kind) for u, v in self.pairs(item)]

    def has_ends(self, item: Any) -> bool:
        try:
            return bool(self.pairs(item) if self._v else _ends(self.rule.u, self._u(item)))
        except InputError:
            return False

    def edge_id(self, item: Any, own_id: str | None) -> str | None:
        return _name(self.rule.id, self._id(item), item) if self._id else own_id

    def pairs(self, item: Any) -> list[tuple[str, str]]:
        assert self._v and self.rule.v
        sources, targets = _ends(self.rule.u, self._u(item)), _ends(self.rule.v, self._v(item))
        check_length(len(sources) * len(targets))
        return list(product(sources, targets))

    def _time(self, given: Any, item: Any) -> float | None:
        assert self.rule.ts
        time = self._times.read(given)
        if time is None:
            _warn_if_absent(self.rule.ts, item)
        return time

    def properties(self, item: Any) -> dict[str, Any]:
        """A null removes a vertex's property, but a field that the record lacks leaves it alone."""
        if self._all_props:
            return self._properties_in(self._all_props(item), item)
        props = {}
        for name, get, expression in self._props:
            value = get(item)
            if type(value) is str:
                self._texts.look_at(name, value)
            if type(value) in _NEED_NO_CHANGE or (type(value) is float and math.isfinite(value)):
                props[name] = value
            elif value is not None:
                props[name] = _property(expression.place, value)
            elif not (_warn_if_absent(expression, item) or self._v):
                props[name] = None
        return props

    def _properties_in(self, given: Any, item: Any) -> dict[str, Any]:
        expression = self.rule.props
        assert isinstance(expression, Expression)
        if given is None:
            _warn_if_absent(expression, item)
            return {}
        if not isinstance(given, dict):
            raise InputError(f"{expression.place}: {expression.text} must be an object, not {shown(given)}")
        for name, value in given.items():
            if type(value) is str:
                self._texts.look_at(name, value)
        kept = (name for name in given if given[name] is not None or not self._v)
        return {name: _property(f"{expression.place}.{name!s:.60}", given[name]) for name in kept}

    def _checked(self, fields: dict[str, Any]) -> Event:
        try:
            return self._check(fields)
        except InputError as error:
            raise InputError(f"{self.rule.name}: {error}") from None


def _property_trees(rule: Rule) -> dict[str, Node]:
    if not isinstance(rule.props, Expression):
        return {name: expression.tree for name, expression in rule.props.items()}
    if rule.props.tree["type"] == "multi_select_dict":
        return {pair["value"]: pair["children"][0] for pair in rule.props.tree["children"]}
    return {}


def _removal_tests(rule: Rule) -> list[Expression]:
    """Lists `remove_when`, and the parts of `when` that test other fields.

    A part on the same field is its alternative.
    """
    if not rule.remove_when:
        return []
    parts = rule.when.conjuncts() if rule.when else []
    return [*(part for part in parts if part.paths.isdisjoint(rule.remove_when.paths)), rule.remove_when]


def _ends(expression: Expression, given: Any) -> list[str]:
    values = given if type(given) is list else [given]
    if None in values or "" in values:
        raise InputError(f"{expression.place}: {expression.text} is missing or empty")
    return [_as_id(expression, value) for value in values]


def _name(expression: Expression | None, given: Any, item: Any) -> str | None:
    """Returns a type or an id, which a record may lack."""
    if type(given) is str:
        return given or None
    assert expression
    if given is None:
        _warn_if_absent(expression, item)
        return None
    return _as_id(expression, given)


def _as_id(expression: Expression, given: Any) -> str:
    value = given if type(given) in _NEED_NO_CHANGE else with_all_digits(plain(given))
    is_whole = type(value) is float and value.is_integer() and abs(value) <= _WHOLE_IN_FLOAT
    try:
        return check_id(int(value) if is_whole else value, expression.text)
    except InputError as error:
        raise InputError(f"{expression.place}: {error}") from None


def _property(place: str, given: Any) -> Any:
    if isinstance(given, list | dict):
        raise InputError(f"{place}: a property cannot be {shown(given)}; to_string() keeps it as JSON")
    value = plain(given)
    if isinstance(value, WideDecimal) and abs(value) > _WHOLE_IN_FLOAT:
        warn_once(
            f"{place}: a long decimal is stored as the nearest float; if it is an id, to_string() keeps its digits"
        )
    return check_value(place, value)


def _warn_if_absent(expression: Expression, item: Any) -> bool:
    """Warns if the item lacks the field, and tells whether it does.

    A mistyped name would otherwise lose a value from every record, unnoticed.
    """
    if is_absent := expression.is_absent_from(item):
        advice = "; fixed text stands in single quotes" if expression.place.endswith(", type") else ""
        warn_once(f"{expression.place}: a record has no field {expression.text[: limits.ID_LENGTH]}{advice}")
    return is_absent
