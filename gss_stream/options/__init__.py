"""Checking options.

Each question has one class of `Options`, which declares each option's name, type, default and help. The library's
keywords, the command line's flags and the fields of HTTP are all made from it.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gss_stream.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def _as_list(names: Any) -> Any:
    if isinstance(names, str):
        return [names]
    return list(names) if isinstance(names, tuple) else names


Names: TypeAlias = Annotated[Sequence[str], BeforeValidator(_as_list)]  # One name alone will do.


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Freshness(Options):
    min_version: int = Field(0, ge=0, description="On a service, wait until the graph has this version.")
    fresh: bool = Field(False, description="On a service, wait for all events so far, and for their labels.")


def checked(model: type[Model], fields: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            raise InputError(f"there is no option {place[:60]!r}") from None
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{place}: {reason[0].lower()}{reason[1:]}" if place else reason) from None
