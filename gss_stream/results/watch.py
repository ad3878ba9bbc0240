"""Standing queries and their notices."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Watch:
    """A standing query."""

    name: str
    query: Mapping[str, Any]  # `edges` and `vertices`
    since: int  # it tells of the changes after this version
    version: int  # and has looked up to this one
    last_notice: int
    overflows: int
    induced: bool = False
    homomorphisms: bool = False
    all_mappings: bool = False

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Notice:
    watch: str
    number: int  # from 1, without gaps except before a notice of kind "behind"
    version: int  # at the end of the batch that caused it
    kind: str  # "appeared" or "vanished" with a mapping; "overflow" or "behind" with a reason
    mapping: Mapping[str, str] | None = None
    reason: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}
