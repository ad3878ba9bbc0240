"""Standing queries and their notices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gss_stream.results.json_form import JsonForm, MaybeNone


@dataclass(frozen=True)
class Watch(JsonForm):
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


@dataclass(frozen=True)
class Notice(JsonForm):
    watch: str
    number: int  # from 1, without gaps except before a notice of kind "behind"
    version: int  # at the end of the batch that caused it
    kind: str  # "appeared" or "vanished" with a mapping; "overflow" or "behind" with a reason
    mapping: Mapping[str, str] | MaybeNone = None
    reason: str | None = None

    _omits_none = True
