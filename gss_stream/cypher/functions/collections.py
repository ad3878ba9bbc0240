"""Functions of lists and maps, and those that choose among values."""

from collections.abc import Sequence
from typing import Any

from gss_stream.cypher.functions.registry import FUNCTIONS, function
from gss_stream.cypher.functions.values import (
    INTEGERS,
    LIST_OF,
    MEMBER_OF,
    VALUE,
    Reference,
    UndefinedError,
    described,
    equal,
    size_of,
)
from gss_stream.cypher.functions.world import World


def common_kind(kinds: Sequence[str]) -> str:
    return kinds[0] if len(set(kinds)) == 1 else VALUE


def _member_kind(kinds: Sequence[str]) -> str:
    return MEMBER_OF.get(kinds[0], VALUE)


def _own_kind(kinds: Sequence[str]) -> str:
    return kinds[0]


@function("list of", gives=lambda kinds: LIST_OF.get(common_kind(kinds), VALUE), grows=True)
def _list_of(*members: Any) -> list[Any]:
    return list(members)


@function("map of", grows=True, is_quick=True)
def _map_of(*keys_and_values: Any) -> dict[str, Any]:
    return dict(zip(keys_and_values[::2], keys_and_values[1::2]))


@function("map from", grows=True, reads_subject=True)
def _map_from(world: World, subject: Reference | dict, takes_all: bool, own: dict) -> dict[str, Any]:
    """A projection such as a {.*, total: 1}."""
    return _properties(world, subject) | own if takes_all else own


@function("member of", gives=_member_kind, reads_subject=True, is_quick=True)
def _member(world: World, subject: list | dict | Reference, place: int | str) -> Any:
    """subject[place]"""
    if isinstance(subject, list) and isinstance(place, int):
        return subject[place] if -len(subject) <= place < len(subject) else None
    if isinstance(subject, list) or isinstance(place, int):
        raise UndefinedError(f"{described(subject)} has no member at {described(place)}")
    return subject.get(place) if isinstance(subject, dict) else world.property_of(subject, place)


@function("slice of", gives=_own_kind, grows=True)
def _slice(members: list, start: int, end: int = INTEGERS[-1]) -> list[Any]:
    return members[start:end]


@function("size", is_quick=True)
def _size(value: list | str) -> int:
    return len(value)


@function("isEmpty", is_quick=True)
def _is_empty(value: list | dict | str) -> bool:
    return not value


@function("head", gives=_member_kind, is_quick=True)
def _head(members: list) -> Any:
    return members[0] if members else None


@function("last", gives=_member_kind, is_quick=True)
def _last(members: list) -> Any:
    return members[-1] if members else None


@function("tail", gives=_own_kind, grows=True)
def _tail(members: list) -> list[Any]:
    return members[1:]


@function("reverse", gives=_own_kind, grows=True)
def _reverse(value: list | str) -> list[Any] | str:
    return value[::-1]


@function("range")
def _range(world: World, first: int, last: int, step: int = 1) -> list[int]:
    if not step:
        raise UndefinedError("the step of a range cannot be 0")
    count = max((last - first) // step + 1, 0)
    world.spend(count * size_of(0))
    return list(range(first, first + count * step, step))


@function("properties", reads_subject=True)
def _properties(world: World, subject: Reference | dict) -> dict[str, Any]:
    if isinstance(subject, dict):
        return subject
    found = world.properties_of(subject)
    world.spend(size_of(found))
    return found


@function("keys", reads_subject=True)
def _keys(world: World, subject: Reference | dict) -> list[str]:
    return list(_properties(world, subject))


@function("nullIf", gives=_own_kind)
def _null_if(value: Any, other: Any) -> Any:
    return None if equal(value, other) else value


def _register_lenient_conversions(name: str) -> None:
    """Such as toIntegerOrNull and toIntegerList, which give null where toInteger fails."""

    @function(f"{name}OrNull")
    def or_null(value: Any) -> Any:
        strict = FUNCTIONS[name.lower()]
        try:
            return strict.checked(strict.compute, value)
        except UndefinedError:
            return None

    @function(f"{name}List", grows=True)
    def of_each(values: list) -> list[Any]:
        return list(map(or_null, values))


for _name in "toInteger", "toFloat", "toBoolean", "toString":
    _register_lenient_conversions(_name)
