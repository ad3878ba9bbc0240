"""What a label is. Fixed when an index is built."""

from dataclasses import dataclass

from gss_stream.errors import InputError
from gss_stream.graphlets.catalog import NAMES


@dataclass(frozen=True)
class Settings:
    depth: int = 2
    size: int = 4

    def __post_init__(self) -> None:
        if type(self.depth) is not int or not 1 <= self.depth < 2**31:
            raise InputError(f"depth must be a whole number of at least 1, not {self.depth!r}")
        if type(self.size) is not int or self.size not in NAMES:
            raise InputError(f"size must be one of {sorted(NAMES)}, not {self.size!r}")

    @property
    def graphlets(self) -> tuple[str, ...]:
        return NAMES[self.size]
