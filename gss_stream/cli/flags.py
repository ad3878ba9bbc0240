"""Turning a class of options into flags of a command, so that each option is declared only in its class."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from typer import BadParameter, Option

from gss_stream.errors import InputError
from gss_stream.options.durations import seconds_of
from gss_stream.options.keywords import built, fields_of, plain_type, takes_duration


@dataclass(frozen=True)
class Flags:
    """Annotates a command's parameter. The rest of the annotation says what the command gets.

    That is a checked object of the class `model`, or else a dict of only those options that were given.
    """

    model: type
    only: Sequence[str] = ()  # all options, if empty
    panels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # in the help: a title, and its options or all
    metavars: Mapping[str, str] = field(default_factory=dict)

    def fields(self) -> dict[str, FieldInfo]:
        return {name: it for name, it in fields_of(self.model).items() if name in self.only or not self.only}

    def parameter(self, name: str, it: FieldInfo) -> inspect.Parameter:
        """Its default is None, which tells that the flag was not given."""
        kind, flag, text = _flag_type(it), "--" + name.replace("_", "-"), it.description
        details: dict[str, Any] = {"metavar": "SECONDS" if takes_duration(it) else self.metavars.get(name)}
        if kind is not bool:
            details["show_default"] = isinstance(it.default, int | float | str) and str(it.default)
        elif it.default is None:
            flag = f"{flag}/--no-{flag[2:]}"
        elif it.default:
            flag, text = f"--no-{flag[2:]}", f"Do not {text[0].lower()}{text[1:]}" if text else None
        if get_origin(it.annotation) is Literal:
            details["metavar"] = "|".join(get_args(it.annotation))
        panel = next((title for title, names in self.panels.items() if name in names or not names), None)
        annotation = Annotated[kind | None, Option(flag, help=text, rich_help_panel=panel, **details)]  # type: ignore[valid-type]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

    def given(self, values: dict[str, Any]) -> dict[str, Any]:
        """Takes its own out of the values of all flags."""
        found = {name: (it, values.pop(name)) for name, it in self.fields().items()}
        return {name: self._value(name, it, value) for name, (it, value) in found.items() if value not in (None, [])}

    def _value(self, name: str, it: FieldInfo, value: Any) -> Any:
        if it.default is True:
            return not value
        if takes_duration(it):
            return _seconds(name, value)
        is_mapping = get_origin(plain_type(it.annotation)) is Mapping
        return _pairs(name, self.metavars[name], value) if is_mapping else value


def _flag_type(it: FieldInfo) -> Any:
    """Whatever is not a number, a truth value or a path is passed on as text. A mapping or a list is repeatable."""
    annotation = plain_type(it.annotation)
    if takes_duration(it):
        return str
    if get_origin(annotation) is Mapping:
        return list[str]
    kinds = [kind for kind in get_args(annotation) or [annotation] if kind is not type(None)]
    if get_origin(kinds[0]) is Sequence:
        return list[str]
    return kinds[0] if kinds[0] in (bool, int, float, Path) else str


def _seconds(name: str, text: str) -> float:
    try:
        return seconds_of(text)
    except ValueError as error:
        raise BadParameter(str(error), param_hint=f"'--{name.replace('_', '-')}'") from None


def _pairs(name: str, form: str, pairs: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        if not (key and value) or found.setdefault(key, value) != value:
            raise InputError(f"--{name} takes {form}, once for each {form.partition('=')[0]}, not {pair!r}")
    return found


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command flags in place of each parameter that is annotated with `Flags`, which then receives them."""
    groups: dict[str, tuple[type, Flags]] = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind, flags, *_ = *get_args(parameter.annotation), None, None
        if isinstance(flags, Flags):
            groups[name] = kind, flags
            parameters += [flags.parameter(*item) for item in flags.fields().items()]
        else:
            parameters.append(parameter)

    @wraps(command)
    def with_groups(**values: Any) -> None:
        grouped = {}
        for name, (kind, flags) in groups.items():
            given = flags.given(values)
            grouped[name] = built(kind, given) if kind is flags.model else given
        command(**values, **grouped)

    vars(with_groups)["__signature__"] = inspect.Signature(parameters)
    with_groups.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_groups
