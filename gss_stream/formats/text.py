"""The one place where bytes become lines of text."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.options import Reading
from gss_stream.formats.source import Source

_BLOCK_CHARACTERS = 1 << 18
_OPENING_LINES = 1000
_COMMENT_MARKS = ("#", "%", "//")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNMARKED = {
    rb"[^\0]\0\0\0": "utf-32-le",
    rb"\0\0\0[^\0]": "utf-32-be",
    rb"[^\0]\0": "utf-16-le",
    rb"\0[^\0]": "utf-16-be",
}
_UNDECODED = re.compile("[\ud800-\udfff]")
_DECODED = re.compile("[^\0-\x7f\ud800-\udfff]")
# Western text has few accented letters in a row, and no signs inside its words.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{4}|(?<!\w)[\xc0-\xff]{3}|[^\W\d][\xa1-\xac\xaf-\xb3\xb6\xb8-\xbf\u201a\u0192\u201e\u2020\u2021\u02c6\u2030\u02dc\u0178][^\W\d]|\ufffd"
    r"|[\xa3\xa5\xaf\xb3\xb9][^\W\d]|[a-z][\xb9\u0178]"
)


class BadTextError(InputError):
    """The bytes are no text, whatever the format."""


def _bad_text(source: Source, reason: str, line: int) -> BadTextError:
    return BadTextError(str(source.error(reason, line)))


class Block:
    """Lines and their numbers, given as a list or as one text. The quick readers never need the list."""

    def __init__(self, numbers: Sequence[int], content: list[str] | str) -> None:
        self.numbers = numbers
        self._content = content

    @cached_property
    def lines(self) -> list[str]:
        return self._content.split("\n") if isinstance(self._content, str) else self._content

    @cached_property
    def text(self) -> str:
        return self._content if isinstance(self._content, str) else "\n".join(self._content)

    def numbered(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers, self.lines)


class Opening:
    """The start of a text file, by which its format is recognised."""

    def __init__(self, source: Source, blocks: Iterator[Block]) -> None:
        first = next(blocks, Block([1], [""]))
        self.source = source
        self.text = first.text  # as it stands
        # The first lines that are not blank, stripped: with the comments, and without them.
        self.with_comments = list(islice(filter(None, map(str.strip, first.lines)), 5 * _OPENING_LINES))
        self.lines = [line for line in self.with_comments if not line.startswith(_COMMENT_MARKS)][:_OPENING_LINES]
        self._seen = [first]
        self._unseen = blocks

    def matches(self, pattern: str) -> bool:
        """Tells whether `lines` start with the regular expression. Only 200 characters of each line count."""
        return bool(re.match(pattern, "\n".join(line[:200] for line in self.lines)))

    @cached_property
    def rows(self) -> list[list[str]]:
        """The `lines`, split at tabs if the first has one, and otherwise at white space."""
        separator = "\t" if "\t" in self.lines[0] else None
        return [line.split(separator) for line in self.lines]

    def trial_blocks(self) -> Iterator[Block]:
        """Yields the file from its top for a trial reading, and keeps what it yields for `all_blocks`."""
        yield from self._seen
        for block in self._unseen:
            self._seen.append(block)
            yield block

    def all_blocks(self) -> Iterator[Block]:
        return chain(self._seen, self._unseen)


class Lines:
    """Numbered lines that remember the last one given, so that a parser's ValueError can name it."""

    def __init__(self, source: Source, blocks: Iterable[Block]) -> None:
        self._source = source
        self.number = 0
        self._numbered = (entry for block in blocks for entry in block.numbered())

    def __iter__(self) -> Iterator[str]:
        for number, line in self._numbered:
            self.number = number
            yield line

    def content(self, comments: tuple[str, ...] = _COMMENT_MARKS) -> Iterator[str]:
        return (bare for line in self if (bare := line.strip()) and not bare.startswith(comments))

    @contextmanager
    def blamed(self) -> Iterator["Lines"]:
        try:
            yield self
        except ValueError as error:
            if isinstance(error, TooLargeError | BadTextError | UnicodeError):
                raise
            raise self._source.error(error, self.number) from None


def read_blocks(source: Source) -> Iterator[Block]:
    """Yields lines without their ends, many at a time."""
    encoding = _encoding(source)
    if encoding not in (None, "utf-8", "utf-8-sig"):
        source.notes.append(f"in {encoding}")
    text = io.TextIOWrapper(source.stream, encoding or "utf-8", errors="surrogateescape")
    number = 1
    is_western = False
    while chunk := text.read(_BLOCK_CHARACTERS):
        chunk += text.readline(limits.LINE_CHARACTERS)
        if len(chunk) > limits.LINE_CHARACTERS and not chunk.endswith("\n"):
            raise _bad_text(
                source, f"a line may have {limits.LINE_CHARACTERS:,} characters", number + chunk.count("\n")
            )
        if "\0" in chunk:
            reason = "this is neither text nor a format that is read; for unmarked UTF-16, give --encoding"
            raise _bad_text(source, reason, number + chunk.count("\n", 0, chunk.index("\0")))
        if not chunk.isascii():
            if is_western or _UNDECODED.search(chunk):
                chunk = _as_western(source, chunk, number, encoding, is_western)
                is_western = True
            else:
                encoding = encoding or "utf-8"
        # Files that were joined end to end have a byte-order mark at each seam.
        chunk = chunk.replace("\ufeff", "").removesuffix("\x1a").removesuffix("\n").removesuffix("\x1a")
        first = number
        number = number + chunk.count("\n") + 1
        yield Block(range(first, number), chunk)


def _encoding(source: Source) -> str | None:
    """Returns the encoding that a mark, a flag or a declaration gives, or else None."""
    start = source.stream.peek(200)[:200]
    marked = next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)
    if marked or source.reading.encoding:
        return marked or source.reading.encoding
    if unmarked := next((name for pattern, name in _UNMARKED.items() if re.match(pattern, start)), None):
        return unmarked
    declared = re.match(
        rb"""\s*<\?xml[^>]*encoding=["']((?i:iso|windows|cp|latin|koi|shift|euc|gb|big)[\w-]*)""", start
    )
    try:
        return declared and Reading(encoding=declared[1].decode()).encoding
    except InputError:
        raise _bad_text(source, "the declared encoding is unknown; give --encoding", 1) from None


def _as_western(source: Source, chunk: str, first_line: int, encoding: str | None, is_known: bool) -> str:
    """Text that is not UTF-8 is taken for Windows-1252 only if it reads like it, and never without a warning."""
    bad = _UNDECODED.search(chunk)
    line = first_line + chunk.count("\n", 0, bad.start() if bad else 0)
    if not encoding and not _DECODED.search(chunk):
        western = chunk.encode(errors="surrogateescape").decode("cp1252", errors="replace")
        if not _NOT_WESTERN.search(western):
            if not is_known:
                source.warnings.append(f"line {line} is not UTF-8, so it is read as cp1252; --encoding names another")
            return western
    reason = f"the text is not {(encoding or 'utf-8').removesuffix('-sig').upper()}"
    raise _bad_text(source, f"{reason}; name its code page with --encoding, such as cp1250, cp1251 or cp1252", line)


def is_remark(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(("#", "//"))


def whole_numbers(fields: Sequence[str]) -> list[int]:
    if not all(field.isascii() and field.isdecimal() and len(field) < 20 for field in fields):
        raise ValueError(f"expected whole numbers, not {' '.join(fields)[:60]!r}")
    return list(map(int, fields))


def slots(fields: Sequence[str], size: int) -> list[int]:
    """Vertices that a file numbers from 1, counted from 0."""
    numbers = whole_numbers(fields)
    if numbers and not 1 <= min(numbers) <= max(numbers) <= size:
        raise ValueError(f"vertices are numbered from 1 to {size:,}, but here is {' '.join(fields)[:60]!r}")
    return [number - 1 for number in numbers]
