"""What the schema of a record from Kafka Connect says about its table's columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# Where an update leaves a long array of these as it was, Debezium sends a null and no placeholder.
_TYPES_WITHOUT_PLACEHOLDER = ("boolean", "int16", "float", "double")
_NAMES_WITHOUT_PLACEHOLDER = ("Decimal", "Time", "Timestamp")


@dataclass(frozen=True)
class Columns:
    defaults: Mapping[str, Any] = field(default_factory=dict)  # as rules would see them
    nullable_with_default: frozenset[str] = frozenset()
    arrays_without_placeholder: frozenset[str] = frozenset()


class DescribedRecord(dict[str, Any]):
    """A row, or a change to one, that came with a schema."""

    def __init__(self, fields: dict[str, Any], columns: Columns) -> None:
        super().__init__(fields)
        self.columns = columns


def lacks_placeholder(item_type: Any, item_name: str) -> bool:
    """Whether Debezium has no placeholder for an array whose items have this type and name in Connect's terms."""
    return item_type in _TYPES_WITHOUT_PLACEHOLDER or item_name.endswith(_NAMES_WITHOUT_PLACEHOLDER)
