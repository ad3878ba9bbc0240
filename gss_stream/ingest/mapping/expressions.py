"""JMESPath expressions: checked when the mapping is read, and made into functions of a record."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Self, TypeAlias

import jmespath
from jmespath import exceptions, functions, visitor

from gss_stream.errors import InputError, one_line, warn_once
from gss_stream.ingest.mapping.row_schema import DescribedRecord
from gss_stream.ingest.mapping.syntax_tree import FieldPath, Node, all_nodes, all_paths, as_path, uses_whole_value
from gss_stream.ingest.mapping.wide_decimal import WideDecimal, with_all_digits

Getter: TypeAlias = Callable[[Any], Any]
_STANDARD = functions.Functions()


class RecordFunctions(functions.Functions):
    """JMESPath's own functions, and those that read what comes with the current record."""

    def __init__(self, decode_key: Callable[[Any], Any]) -> None:
        self.value: Any = None
        self.topic: str | None = None
        self.message: Any = None  # as Kafka gave it, or None in a file
        self._decode_key = decode_key

    def key(self) -> Any:
        key = self._decode_key(self.message) if self.message and self.message.key else None
        return dict(key) if type(key) is DescribedRecord else key

    @functions.signature({"types": []})
    def _func_to_string(self, given: Any) -> Any:
        return _STANDARD.call_function("to_string", [with_all_digits(given)])

    @functions.signature({"types": []})
    def _func_to_number(self, given: Any) -> Any:
        number = _STANDARD.call_function("to_number", [given])
        if number is None and isinstance(given, str) and given:
            warn_once("to_number() gives null for some text; it takes only a plain number, such as 1250.75")
        return number

    @functions.signature()
    def _func_key(self) -> Any:
        return self.key()

    @functions.signature()
    def _func_headers(self) -> dict[str, str | None]:
        headers = self.message.headers if self.message else ()
        return {name: None if value is None else value.decode(errors="backslashreplace") for name, value in headers}

    @functions.signature()
    def _func_timestamp(self) -> float | None:
        milliseconds = self.message.timestamp if self.message else None
        return None if milliseconds is None or milliseconds < 0 else milliseconds / 1000

    @functions.signature()
    def _func_topic(self) -> str | None:
        return self.topic

    @functions.signature()
    def _func_record(self) -> Any:
        return self.value


class _NamingInterpreter(visitor.TreeInterpreter):
    """For ids and types, in which a wide decimal is the text of its digits."""

    def visit_field(self, node: Node, value: Any) -> Any:
        found = super().visit_field(node, value)
        return found.digits if type(found) is WideDecimal else found


@dataclass(frozen=True)
class Expression:
    place: str  # its rule and key, with which every complaint about it begins
    text: str
    tree: Node

    @classmethod
    def parse(cls, place: str, text: str) -> Self:
        try:
            tree = jmespath.compile(text).parsed
            for node in all_nodes(tree):
                if node["type"] == "function_expression":
                    _check_call(node["value"], len(node["children"]))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except (exceptions.JMESPathError, RecursionError) as error:
            at = getattr(error, "lex_position", None)
            where = f" at character {min(at + 1, len(text))}" if at is not None else ""
            raise InputError(
                f"{place}: {text[:100]!r} is not JMESPath{where}; fixed text stands in single quotes, "
                "a number in backticks, and a name with a blank or a dash in double quotes"
            ) from None
        return cls(place, text, tree)

    @cached_property
    def paths(self) -> set[FieldPath]:
        """The fields that it reads."""
        return set(all_paths(self.tree))

    @cached_property
    def columns(self) -> frozenset[str]:
        return frozenset(path[0] for path in self.paths)

    @cached_property
    def uses_whole_value(self) -> bool:
        return uses_whole_value(self.tree)

    def conjuncts(self) -> list["Expression"]:
        """Lists the parts that && joins."""
        if self.tree["type"] != "and_expression":
            return [self]
        sides = (Expression(self.place, self.text, side) for side in self.tree["children"])
        return [part for side in sides for part in side.conjuncts()]

    def is_absent_from(self, value: Any) -> bool:
        """Whether it names a field that `value` lacks, as opposed to one that is null."""
        return look_up(as_path(self.tree) or (), value)[0]

    def getter(self, record_functions: RecordFunctions, *, is_name: bool = False) -> Getter:
        if shortcut := _shortcut(self.tree):
            return shortcut
        interpreter = _NamingInterpreter if is_name else visitor.TreeInterpreter
        visit = interpreter(visitor.Options(custom_functions=record_functions)).visit
        tree = self.tree

        def interpreted(value: Any) -> Any:
            try:
                return visit(tree, value)
            except (InputError, TypeError, ValueError, LookupError, ArithmeticError, RecursionError) as error:
                raise InputError(f"{self.place}: {one_line(error):.200}") from None

        return interpreted


def columns_of(*expressions: Expression | None) -> frozenset[str]:
    return frozenset().union(*(expression.columns for expression in expressions if expression))


def look_up(path: FieldPath, value: Any) -> tuple[bool, Any]:
    """Whether the field is absent, as opposed to null, and its value."""
    for name in path:
        if not isinstance(value, dict) or name not in value:
            return value is not None, None
        value = value[name]
    return False, value


def is_true(value: Any) -> bool:
    """Whether JMESPath takes the value for true, as it does 0."""
    return bool(value) or type(value) in (int, float)


def _shortcut(node: Node) -> Getter | None:
    """Makes a quick getter for the expressions that nearly all mappings consist of.

    The interpreter takes ten times as long.
    """
    if path := as_path(node):
        return _field_getter(path)
    if node["type"] == "literal":
        constant = node["value"]
        return lambda _: constant
    if node["type"] == "comparator" and node["value"] in ("eq", "ne"):
        left, right = node["children"]
        if right["type"] == "literal" and type(text := right["value"]) is str and (get := _shortcut(left)):
            return (lambda value: get(value) == text) if node["value"] == "eq" else (lambda value: get(value) != text)
    return None


def _field_getter(path: FieldPath) -> Getter:
    name = path[-1]
    if len(path) == 1:
        return lambda value: value.get(name) if type(value) is dict else None
    outer = _field_getter(path[:-1])
    return lambda value: inner.get(name) if type(inner := outer(value)) is dict else None


def _check_call(name: str, arguments: int) -> None:
    """Checks a function's name and its number of arguments.

    jmespath itself would find these mistakes only when a record reaches the call.
    """
    table: dict[str, Any] = vars(RecordFunctions)["FUNCTION_TABLE"]
    if name not in table:
        doubt = "".join(f"; did you mean {other}()?" for other in get_close_matches(name, table, 1))
        raise InputError(f"there is no function {name}(){doubt}")
    signature = table[name]["signature"]
    takes_more = bool(signature) and signature[-1].get("variadic")
    if arguments < len(signature) or (arguments > len(signature) and not takes_more):
        noun = "argument" if len(signature) == 1 else "arguments"
        raise InputError(f"{name}() takes {len(signature)} {noun}, not {arguments}")
