"""Turning a class of options into keywords of a function, so that each option is declared only in its class."""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic.fields import FieldInfo

from gss_stream.options import Freshness, Options, checked
from gss_stream.options.durations import DURATION

Result = TypeVar("Result")


def fields_of(model: Any) -> dict[str, FieldInfo]:
    """The type, default and help of each option. `model` is a class of `Options`, or an annotated dataclass."""
    if issubclass(model, Options):
        return dict(sorted(model.model_fields.items(), key=lambda item: item[0] in Freshness.model_fields))
    hints = get_type_hints(model, include_extras=True)
    return {
        field.name: FieldInfo.from_annotated_attribute(hints[field.name], field.default)
        for field in dataclasses.fields(model)
    }


def built(model: type[Result], given: Mapping[str, Any]) -> Result:
    return checked(model, given) if issubclass(model, Options) else model(**given)


def plain_type(annotation: Any) -> Any:
    """The type without the validators that are attached to it or to its parts."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return plain_type(parts[0])
    return origin[tuple(map(plain_type, parts))] if origin in (Union, Mapping) else annotation


def takes_duration(field: FieldInfo) -> bool:
    return DURATION in field.metadata or any(DURATION in get_args(part) for part in get_args(field.annotation))


def keyword_type(field: FieldInfo) -> Any:
    kind = plain_type(field.annotation)
    if takes_duration(field):
        return float | str | None if type(None) in get_args(kind) else float | str
    return kind


def with_keywords(function: Callable[..., Result]) -> Callable[..., Result]:
    """Shows the function's parameter `options` as one keyword for each option, in its signature and its docstring.

    Type checkers and editors read the same from a stub, which `make schemas` writes.
    """
    signature = inspect.signature(function)
    model = signature.parameters["options"].annotation
    own = {name: parameter for name, parameter in signature.parameters.items() if name != "options"}

    @wraps(function)
    def with_options(*arguments: Any, **keywords: Any) -> Result:
        others = {name: keywords.pop(name) for name in own.keys() & keywords.keys()}
        return function(*arguments, **others, options=built(model, keywords))

    fields = fields_of(model)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=it.default, annotation=keyword_type(it))
        for name, it in fields.items()
    ]
    lines = (
        textwrap.fill(f"    {name}: {it.description}", 110, subsequent_indent=8 * " ") for name, it in fields.items()
    )
    vars(with_options)["__signature__"] = signature.replace(parameters=[*own.values(), *added])
    with_options.__annotations__ = {
        it.name: it.annotation for it in [*own.values(), *added] if it.annotation != it.empty
    }
    with_options.__annotations__["return"] = signature.return_annotation
    with_options.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *lines])
    return with_options
