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
        return {name: option for name, option in fields_of(self.model).items() if name in self.only or not self.only}

    def parameter(self, name: str, option: FieldInfo) -> inspect.Parameter:
        """Makes the parameter from which Typer makes the flag. Its default is None, for a flag that was not given."""
        kind = _flag_type(option)
        flag = flag_of(name)
        negated = flag_of(f"no_{name}")
        text = option.description or ""
        details: dict[str, Any] = {"metavar": self._metavar(name, option), "rich_help_panel": self._panel(name)}
        if kind is not bool:
            details["show_default"] = str(option.default) if isinstance(option.default, int | float | str) else False
        elif option.default is None:
            flag = f"{flag}/{negated}"
        elif option.default:
            flag = negated
            text = f"Do not {text[:1].lower()}{text[1:]}"
        annotation = Annotated[kind | None, Option(flag, help=text, **details)]  # type: ignore[valid-type]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

    def _metavar(self, name: str, option: FieldInfo) -> str | None:
        if get_origin(option.annotation) is Literal:
            return "|".join(get_args(option.annotation))
        return "SECONDS" if takes_duration(option) else self.metavars.get(name)

    def _panel(self, name: str) -> str | None:
        for title, names in self.panels.items():
            if name in names or not names:
                return title
        return None

    def take_given(self, values: dict[str, Any]) -> dict[str, Any]:
        """Removes its own flags from the values of all flags, and returns the options that were given."""
        given = {}
        for name, option in self.fields().items():
            value = values.pop(name)
            if value not in (None, []):
                given[name] = self._option_value(name, option, value)
        return given

    def _option_value(self, name: str, option: FieldInfo, value: Any) -> Any:
        if option.default is True:  # Its flag is --no-NAME.
            return not value
        if takes_duration(option):
            return _seconds(name, value)
        if get_origin(plain_type(option.annotation)) is Mapping:
            return _pairs(name, self.metavars[name], value)
        return value


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag_type(option: FieldInfo) -> Any:
    """Whatever is not a number, a truth value or a path is passed on as text. A mapping or a list is repeatable."""
    annotation = plain_type(option.annotation)
    if takes_duration(option):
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
        raise BadParameter(str(error), param_hint=f"'{flag_of(name)}'") from None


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
        match get_args(parameter.annotation):
            case kind, Flags() as flags:
                groups[name] = kind, flags
                parameters += [flags.parameter(*item) for item in flags.fields().items()]
            case _:
                parameters.append(parameter)

    @wraps(command)
    def with_groups(**values: Any) -> None:
        grouped = {}
        for name, (kind, flags) in groups.items():
            given = flags.take_given(values)
            grouped[name] = built(kind, given) if kind is flags.model else given
        command(**values, **grouped)

    vars(with_groups)["__signature__"] = inspect.Signature(parameters)
    with_groups.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_groups
