"""The options of a search. The library, the command line and HTTP share their names and checks."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gss_stream import limits
from gss_stream.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


class SearchOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Literal["best", "paper"] = Field("best", description="Our own search, or the paper's as a baseline.")
    top: int = Field(1, ge=1, le=limits.TOP, description="How many different places to return.")
    timeout: float = Field(2.0, gt=0, le=limits.TIMEOUT_SECONDS, description="Seconds for each query.")
    k: int = Field(10, ge=1, le=1000, description="Nearest labels taken for each query vertex.")
    alpha: float = Field(0.3, ge=0.05, le=1, description="Paper: the exponent in the seed match's weights.")
    h1: float = Field(0.4, ge=0, le=1, description="Paper: the least label similarity for growth.")
    h2: float = Field(0.95, ge=0, le=1, description="Paper: the least Jaccard similarity for completion.")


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
