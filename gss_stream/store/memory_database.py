"""What watches need of a `Database`, for an index without a directory."""

from bisect import bisect_left, insort
from threading import Lock

from gss_stream.store.database import Writes

_HIGHEST = b"\xff" * 16  # No key goes on like this.


class MemoryDatabase:
    def __init__(self) -> None:
        self._values: dict[bytes, bytes] = {}
        self._keys: list[bytes] = []
        self._using = Lock()

    def get(self, key: bytes) -> bytes | None:
        return self._values.get(key)

    def scan(self, prefix: bytes) -> list[bytes]:
        return [value for _, value in self.items(prefix)]

    def items(
        self, prefix: bytes, start: bytes = b"", most: int | None = None, _most_bytes: float = 0
    ) -> list[tuple[bytes, bytes]]:
        """The values are not copied, so their bytes need no bound."""
        with self._using:
            first, end = bisect_left(self._keys, prefix + start), bisect_left(self._keys, prefix + _HIGHEST)
            return [
                (key, self._values[key]) for key in self._keys[first : end if most is None else min(end, first + most)]
            ]

    def write(self, writes: Writes, *, sync: bool, may_wait: bool = False) -> None:
        with self._using:
            for key, value in writes.items():
                if value is not None:
                    if key not in self._values:
                        insort(self._keys, key)
                    self._values[key] = value
                elif self._values.pop(key, None) is not None:
                    del self._keys[bisect_left(self._keys, key)]

    def delete_range(self, first: bytes, end: bytes) -> None:
        with self._using:
            doomed = slice(bisect_left(self._keys, first), bisect_left(self._keys, end))
            for key in self._keys[doomed]:
                del self._values[key]
            del self._keys[doomed]
