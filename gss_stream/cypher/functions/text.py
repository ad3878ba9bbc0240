"""Functions of text, and the conversion to text."""

import math
import re
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

from gss_stream import limits
from gss_stream.cypher.functions.durations import time_text
from gss_stream.cypher.functions.registry import function
from gss_stream.cypher.functions.values import Duration, UndefinedError, size_of
from gss_stream.cypher.functions.world import World

_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
_REGEX_PART = re.compile(r"\\.|\[(?:\\.|[^\]\\])*+\]|\{(?P<count>\d+)[\d,]*\}|.", re.DOTALL)


def _check_length(characters: int) -> None:
    if characters > limits.TEXT_LENGTH:
        raise UndefinedError(f"a text may have {limits.TEXT_LENGTH:,} characters")


def checked_text(text: str) -> str:
    _check_length(len(text))
    return text


def number_text(number: int | float) -> str:
    """A float is written as Neo4j writes it, with an exponent from ten million up and below a thousandth."""
    if type(number) is int or not number or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    if math.isnan(number):
        return "NaN"
    sign = "-" if number < 0 else ""
    if math.isinf(number):
        return f"{sign}Infinity"
    exact = Decimal(repr(number)).normalize()
    first, *rest = map(str, exact.as_tuple().digits)
    return f"{sign}{first}.{''.join(rest) or 0}E{exact.adjusted()}"


@function("toString")
def _to_text(value: bool | int | float | str | date | datetime | Duration) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return number_text(value) if isinstance(value, int | float) else time_text(value)


@function("starts with")
def _starts_with(text: Any, part: Any) -> bool | None:
    return text.startswith(part) if type(text) is type(part) is str else None


@function("ends with")
def _ends_with(text: Any, part: Any) -> bool | None:
    return text.endswith(part) if type(text) is type(part) is str else None


@function("contains")
def _contains(text: Any, part: Any) -> bool | None:
    return part in text if type(text) is type(part) is str else None


@function("=~")
def _matches(world: World, text: Any, pattern: Any) -> bool | None:
    if type(text) is not str or type(pattern) is not str:
        return None
    world.spend(0)
    try:
        return _compiled(pattern).fullmatch(text, concurrent=True, timeout=limits.REGEX_SECONDS) is not None
    except TimeoutError:
        world.spend(0)  # If the query's own time is up as well, it ends as any other does.
        raise UndefinedError(f"this regular expression takes over {limits.REGEX_SECONDS:g} s on one text") from None


@lru_cache(maxsize=32)
def _compiled(pattern: str) -> Any:
    import regex  # Unlike `re`, it can be given a timeout.

    if len(pattern) > limits.REGEX_CHARACTERS or _written_out(pattern) > limits.REGEX_WRITTEN_OUT:
        raise UndefinedError("this regular expression is too long, or its counts in { } are too large")
    quoted = re.sub(r"\\Q(.*?)(?:\\E|$)|\\.", lambda it: it[0] if it[1] is None else re.escape(it[1]), pattern)
    try:
        return regex.compile(quoted, regex.V1 if "&&" in pattern else regex.V0)  # V1 reads Java's [a-z&&[^b]].
    except (regex.error, ValueError) as error:
        raise UndefinedError(f"this is no regular expression: {error}") from None


def _written_out(pattern: str) -> int:
    """About how many parts it has once its counts in { } are written out, as compiling does."""
    sizes, last = [0], 0  # of each group that is open, and of the part that a count would repeat
    for part in _REGEX_PART.finditer(pattern):
        if part["count"]:
            repeats = max(int(part["count"][:9]), 1)
            sizes[-1] += last * (repeats - 1)
            last *= repeats
        elif part[0] == "(":
            sizes.append(0)
        elif not part[0].isspace():
            last = sizes.pop() if part[0] == ")" and len(sizes) > 1 else 1
            sizes[-1] += last
    return sum(sizes)


@function("toLower", "lower", grows=True)
def _lower(text: str) -> str:
    return text.lower()


@function("toUpper", "upper", grows=True)
def _upper(text: str) -> str:
    return text.upper()


@function("trim", "btrim", grows=True)
def _trim(text: str, characters: str = _SPACES) -> str:
    return text.strip(characters)


@function("ltrim", grows=True)
def _trim_start(text: str, characters: str = _SPACES) -> str:
    return text.lstrip(characters)


@function("rtrim", grows=True)
def _trim_end(text: str, characters: str = _SPACES) -> str:
    return text.rstrip(characters)


def _check_counts(name: str, *counts: int) -> None:
    if min(counts) < 0:
        raise UndefinedError(f"{name} takes no negative number")


@function("substring", grows=True)
def _substring(text: str, start: int, length: int = limits.TEXT_LENGTH) -> str:
    _check_counts("substring", start, length)
    return text[start:][:length]


@function("left", grows=True)
def _left(text: str, length: int) -> str:
    _check_counts("left", length)
    return text[:length]


@function("right", grows=True)
def _right(text: str, length: int) -> str:
    _check_counts("right", length)
    return text[max(len(text) - length, 0) :]


@function("replace")
def _replace(world: World, text: str, old: str, new: str) -> str:
    length = len(text) + text.count(old) * (len(new) - len(old))
    _check_length(length)
    world.spend(length)
    return text.replace(old, new)


@function("split")
def _split(world: World, text: str, separators: str | list) -> list[str] | None:
    separators = [separators] if isinstance(separators, str) else separators
    if None in separators:
        return None
    if any(type(each) is not str for each in separators):
        raise UndefinedError("split needs texts to split at")
    if separators == [""]:
        parts = list(text) or [""]
    else:
        parts = re.split("|".join(map(re.escape, separators)), text) if separators else [text]
    world.spend(size_of(parts))
    return parts
