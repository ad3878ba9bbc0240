"""Checking options. The library, the command line and HTTP share one model of them for each question."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gss_stream.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Freshness(Options):
    min_version: int = Field(0, ge=0, description="Wait until the graph has this version.")
    fresh: bool = Field(False, description="Wait until labels cover min_version and the version at arrival.")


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
