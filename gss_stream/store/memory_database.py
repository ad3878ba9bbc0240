"""What watches need of a `Database`, for an index without a directory."""

from bisect import bisect_left, insort
from threading import Lock

from gss_stream.store.database import Writes


class MemoryDatabase:
    def __init__(self) -> None:
        self._values: dict[bytes, bytes] = {}
        self._keys: list[bytes] = []
        self._using = Lock()

    def get(self, key: bytes) -> bytes | None:
        return self._values.get(key)

    def scan(self, prefix: bytes, start: bytes = b"", most: int | None = None) -> list[bytes]:
        with self._using:
            first = bisect_left(self._keys, prefix + start)
            some = self._keys[first : None if most is None else first + most]
            return [self._values[key] for key in some if key.startswith(prefix)]

    def write(self, writes: Writes, *, sync: bool) -> None:
        for key, value in writes.items():
            self.delete_range(key, key + b"\0")
            with self._using:
                if value is not None:
                    insort(self._keys, key)
                    self._values[key] = value

    def delete_range(self, first: bytes, end: bytes) -> None:
        with self._using:
            doomed = slice(bisect_left(self._keys, first), bisect_left(self._keys, end))
            for key in self._keys[doomed]:
                del self._values[key]
            del self._keys[doomed]
