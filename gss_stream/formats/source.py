"""A file, a pipe or an upload as bytes: unpacked, and bounded."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.options import Reading
from gss_stream.graph.builder import GraphBuilder, counted

STANDARD_INPUT = "-"
_FREE_BYTES = 256 << 20
_RATIO = 200  # real graphs pack 3 to 50 times
_LAYERS = 3
_MOST_BAD_ROWS = 100_000  # that are counted before a file is refused
FAR_FUTURE = 10**11  # the year 5138
_GRAPH_BYTES = 512
_VERTEX_BYTES = 16  # about what a vertex takes in a file
_VERTEX_MEMORY = 200  # and once it is read
_PACKINGS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
}
_DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass
class Source:
    name: str
    reading: Reading
    most_bytes: int | None = None  # set for an upload
    stream: Any = None
    plain_file: Any = None  # the file behind that stream, if it is not packed and can be read at any place
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inner_name: str = ""
    is_workbook: bool = False
    # For a property graph, the typed values behind the lines of a sheet, by line.
    cells: dict[int, Sequence[Any]] = field(default_factory=dict)
    parquet: Any = None  # the open file, if it is Parquet
    has_good_rows: bool = False  # Whoever reads its rows says so.
    _packed: int = 0
    _claimed: int = 0
    _bad_rows: int = 0
    _first_bad_row: tuple[str, int | None] = ("", None)  # its fault and its line
    _is_counting: bool = False
    _told: set[str] = field(default_factory=set)

    @property
    def extension(self) -> str:
        return PurePosixPath(re.sub(r"\.(gz|bz2|xz|zip)$", "", (self.inner_name or self.name).lower())).suffix

    def error(self, reason: object, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, line {line}: {reason}" if line else self.named(reason))

    def named(self, text: object) -> str:
        """Puts the file's name before a text. A Python object has no name."""
        return f"{self.name}: {text}" if self.name else str(text)

    @contextmanager
    def blamed(self, line: int | None = None) -> Iterator[None]:
        """Turns a ValueError into an error that names the file and the line, unless it names the file already."""
        try:
            yield
        except ValueError as error:
            if isinstance(error, TooLargeError) or str(error).startswith((f"{self.name}:", f"{self.name}, line")):
                raise
            raise self.error(error, line) from None

    def builder(self) -> GraphBuilder:
        return PropertyBuilder() if self.reading.keeps_properties else GraphBuilder()

    def warn(self, text: str) -> None:
        """Adds a warning, unless it is there already."""
        if text not in self.warnings:
            self.warnings.append(text)

    def warn_once(self, topic: str, text: str) -> None:
        """Adds a warning, unless there has been one on its topic."""
        if topic not in self._told:
            self._told.add(topic)
            self.warn(text)

    def bad_row(self, reason: object, line: int | None = None) -> None:
        """Counts a row that cannot be read. Unless the caller asked to skip such rows, the source is refused."""
        if isinstance(reason, TooLargeError):
            raise reason
        if not self._bad_rows or (line or 0) < (self._first_bad_row[1] or 0):
            self._first_bad_row = str(reason), line
        self._bad_rows += 1
        if not (self.reading.skip_bad_rows or (self._is_counting and self._bad_rows < _MOST_BAD_ROWS)):
            raise self.error(*self._first_bad_row) from None

    @contextmanager
    def counting_bad_rows(self) -> Iterator[None]:
        """Puts a refusal off until the end, which shows whether skipping the bad rows would leave any."""
        self._is_counting = True
        try:
            yield
        except InputError:
            if self._is_refused:
                raise self.error(*self._first_bad_row) from None
            raise
        finally:
            self._is_counting = False
        if self._is_refused:
            reason, line = self._first_bad_row
            if self.has_good_rows:
                reason += f"; --skip-bad-rows skips such rows, {self._bad_rows:,} in all"
            elif self._bad_rows > 1:
                reason += f"; none of the {self._bad_rows:,} rows can be read"
            raise self.error(reason, line)

    @property
    def _is_refused(self) -> bool:
        return bool(self._bad_rows) and not self.reading.skip_bad_rows

    def all_warnings(self) -> list[str]:
        if not self._bad_rows:
            return list(self.warnings)
        reason, line = self._first_bad_row
        first = f"line {line}: {reason}" if line else reason
        return [*self.warnings, f"skipped {counted(self._bad_rows, 'bad row')[0]}; first, {first}"]

    def check_size(self, unpacked: int) -> None:
        if self.most_bytes is not None and unpacked > self.most_bytes:
            raise TooLargeError(f"{self.name} holds more than {self.most_bytes:,} bytes once it is unpacked")
        if unpacked > max(_FREE_BYTES, _RATIO * self._packed):
            raise TooLargeError(f"{self.name} unpacks to over {_RATIO} times its size; if it is sound, unpack it first")

    def claim(self, size: int) -> None:
        """Charges an upload for what takes room without taking bytes."""
        self._claimed += size
        if self.most_bytes is not None and self._claimed > self.most_bytes:
            raise TooLargeError(f"{self.name} describes more than fits in {self.most_bytes:,} bytes")

    def claim_graph(self) -> None:
        self.claim(_GRAPH_BYTES)

    def graph_name(self, place: int) -> str:
        return self.name if place == 1 else f"{self.name}:{place}"

    def numbered_vertices(self, count: int, first: int = 1) -> list[str]:
        """Makes the ids that a header declares."""
        self.claim(count * _VERTEX_BYTES)
        if count >= 2**31 or (self.most_bytes is None and count * _VERTEX_MEMORY > _memory_bytes()):
            raise TooLargeError(f"{self.name} declares {count:,} vertices, which do not fit in memory")
        return list(map(str, range(first, first + count)))

    def count_packed(self, size: int) -> None:
        self._packed = size
        self.check_size(size)


class _CountedStream(io.RawIOBase):
    """Reports how much has been read. Reads are full, so that a peek at a slow pipe sees enough."""

    def __init__(self, inner: Any, report: Callable[[int], None]) -> None:
        self._inner = inner
        self._report = report
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._inner.read(len(buffer))
        self._size += len(data)
        self._report(self._size)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def opened(source: Source, data: bytes | None = None) -> Iterator[Source]:
    """Gives `source` its stream: from `data`, or else from the file of its name."""
    try:
        with ExitStack() as files:
            if data is not None:
                raw: Any = io.BytesIO(data)
            elif source.name == STANDARD_INPUT:
                raw = sys.stdin.buffer
                source.name = "standard input"
            else:
                raw = files.enter_context(Path(source.name).open("rb"))
                source.plain_file = raw if raw.seekable() else None
            source.stream = _unpacked(source, io.BufferedReader(_CountedStream(raw, source.count_packed), 1 << 16))
            with source.counting_bad_rows():
                yield source
    except FileNotFoundError:
        raise InputError(f"there is no file {source.name}") from None
    except _DAMAGE as error:
        raise InputError(f"cannot read {source.name}: {getattr(error, 'strerror', None) or error}") from None


def _unpacked(source: Source, stream: Any) -> Any:
    for _ in range(_LAYERS + 1):
        start = stream.peek(10)[:10]
        if start.startswith((b"PK\3\4", b"PK\5\6")):
            packing = "zip"
            inner = _zip_member(source, io.BytesIO(stream.read()))
            if source.is_workbook:
                return inner
        elif mark := next((mark for mark in _PACKINGS if re.match(mark, start)), None):
            packing, unpack = _PACKINGS[mark]
            inner = unpack(stream)
        else:
            return stream
        source.notes.append(packing)
        source.plain_file = None
        stream = io.BufferedReader(_CountedStream(inner, source.check_size), 1 << 16)
    raise source.error(f"archives may be nested {_LAYERS} deep")


def _zip_member(source: Source, packed: io.BytesIO) -> Any:
    """Opens the one file in an archive. A workbook is an archive too, and is handed back whole."""
    try:
        archive = zipfile.ZipFile(packed)
        members = archive.infolist()
        # Python unpacks the other methods without a bound.
        if any(each.flag_bits & 1 or each.compress_type not in (0, zipfile.ZIP_DEFLATED) for each in members):
            raise ValueError("it is encrypted, or packed by another method than deflate; unpack it first")
        source.check_size(sum(each.file_size for each in members))
        if "[Content_Types].xml" in archive.namelist():
            source.is_workbook = True
            return packed
        names = [
            name for name in archive.namelist() if not re.search(r"(?i)/$|(^|/)(\.\w|__macosx|readme|licen)", name)
        ]
        if len(names) != 1:
            raise ValueError(f"it holds {len(names)} files {names[:4]} where one is needed; unpack it first")
        source.inner_name = names[0]
        return archive.open(names[0])
    except InputError:
        raise
    except (ValueError, NotImplementedError, OverflowError) as error:
        raise source.error(f"cannot use this zip archive: {error}") from None


def _memory_bytes() -> int:
    import psutil

    return psutil.virtual_memory().total
