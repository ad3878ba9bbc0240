"""The one place where a file becomes lines of text."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from gss_stream import limits
from gss_stream.errors import InputError

_BLOCK_CHARACTERS = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Block(NamedTuple):
    first_line: int
    lines: list[str]

    def numbered(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.lines, self.first_line)


def bad_line(path: Path, number: int, reason: object) -> InputError:
    return InputError(f"{path}, line {number}: {reason}")


def read_blocks(path: Path) -> Iterator[Block]:
    """The lines of a plain or gzipped file, without their ends, many at a time. The path may be a pipe."""
    try:
        with ExitStack() as files:
            raw: Any = files.enter_context(path.open("rb"))
            if raw.peek(2)[:2] == b"\x1f\x8b":
                raw = files.enter_context(gzip.open(raw))
            text = io.TextIOWrapper(raw, _encoding(raw.peek(4)[:4]), errors="surrogateescape")
            number = 1
            while chunk := text.read(_BLOCK_CHARACTERS):
                chunk += text.readline(limits.LINE_CHARACTERS)
                if len(chunk) > limits.LINE_CHARACTERS and not chunk.endswith("\n"):
                    reason = f"a line may have {limits.LINE_CHARACTERS:,} characters"
                    raise bad_line(path, number + chunk.count("\n"), reason)
                _check_text(path, number, chunk)
                # Files that were joined end to end have a byte-order mark at each seam.
                lines = chunk.replace("\ufeff", "").removesuffix("\n").removesuffix("\x1a").split("\n")
                yield Block(number, lines)
                number += len(lines)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    unmarked = {(False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be"}
    return unmarked.get(tuple(byte == 0 for byte in start), "utf-8")  # type: ignore[arg-type]


def _check_text(path: Path, first_line: int, chunk: str) -> None:
    if "\0" in chunk:
        raise bad_line(path, first_line + chunk.count("\n", 0, chunk.index("\0")), "this is not a text file")
    try:
        chunk.encode()
    except UnicodeEncodeError as error:
        number = first_line + chunk.count("\n", 0, error.start)
        raise bad_line(path, number, "the text is not UTF-8; save the file as UTF-8") from None


def is_remark(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(("#", "//"))


def first_content(block: Block) -> str:
    """The first line that is neither blank nor a remark, which tells the format."""
    return next((line.strip() for line in block.lines if not is_remark(line)), "")
