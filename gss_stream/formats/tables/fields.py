"""Splitting the lines of a table into fields, and quoting fields so that they come back."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache

from gss_stream import limits
from gss_stream.formats.text import Block

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_NUMBER = re.compile(
    r"[-+\u2212]?(\d++([.,'\xa0\u202f]\d*+)*+|\.\d+)([eE][-+]?\d+)?%?|nan|NaN|NA|N/A|NULL|None|-?[iI]nf"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{1,2}:\d\d(:\d\d)?")
_QUOTED = r'"((?:[^"]++|"")*+)"'
_CLOSED = re.compile(rf"(?<![^\s,;|=]){_QUOTED}")
_OPEN = re.compile(r'(?<![^\s,;|])"')
_FORMULA = re.compile(r"'*+(?!-\d+\Z)[-=+@\t\r]")
_CELL_CHARACTERS = 2 * limits.TEXT_LENGTH + 2  # A quote within a cell is written twice.
_GUARDED = (",", "\t")  # the separators that we write
_CELL_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0\f') and '"""' not in line and not re.search(r'(?<!")"[ \t,;|]+"(?!")', line)


def is_comment(line: str) -> bool:
    is_marked = line.lstrip().startswith(("#", "%", "//")) and not line.startswith(_CELL_ERRORS)
    return is_marked or line.startswith(("sep=", '"sep='))


def is_value(field: str) -> bool:
    """Whether it is a weight, a time or NetworkX's attributes, and so no type and no other half of an id."""
    return not field or field[0] == "{" or bool(_NUMBER.fullmatch(field) or _DATE.fullmatch(field))


def whole_rows(blocks: Iterable[Block]) -> Iterator[Block]:
    """Joins the lines of a quoted cell that spans several. One that never closes is left for the split to refuse."""
    held: list[str] = []
    start = cell_size = 0
    for block in blocks:
        if not held and '"' not in block.text:
            yield block
            continue
        numbers = []
        rows = []
        for number, line in block.numbered():
            if held:
                is_open = _is_open('"' + line)
            else:
                start = number
                is_open = '"' in line and not is_comment(line) and _is_open(line)
            opens_cell = not held or '"' in line.replace('""', "")
            cell_size = 0 if opens_cell else cell_size + len(line) + 1
            held.append(line)
            if not is_open or cell_size > _CELL_CHARACTERS:
                numbers.append(start)
                rows.append("\n".join(held))
                held = []
        yield Block(numbers, rows)
    if held:
        yield Block([start], ["\n".join(held)])


def _is_open(line: str) -> bool:
    return bool(line.count('"') % 2 and _OPEN.search(_CLOSED.sub("x", line)))


def _without_tail(line: str) -> str:
    """Drops a closing comment, or NetworkX's attributes, but nothing inside quotes."""
    if "#" not in line and "{" not in line:
        return line
    masked = _CLOSED.sub(lambda quoted: "x" * len(quoted[0]), line).rstrip()
    tail = re.search(r"\s(#(\s|$)|\{(?=['x}]))" if masked.endswith("}") else r"\s#(\s|$)", masked)
    return line[: tail.start()] if tail else line


def find_separator(lines: list[str]) -> str | None:
    """Finds the mark between fields, or returns None for runs of white space."""
    bare = [_CLOSED.sub("x", _without_tail(line)).strip(" ") for line in lines]
    words = [line.split() for line in bare]
    are_numbers = all(len(row) > 1 and all(is_value(word) and word[-1] != "," for word in row) for row in words)
    has_empty_fields = any(line.startswith("\t") or "\t\t" in line for line in bare)
    if are_numbers and not has_empty_fields and not any("," in row[0] for row in words):
        # Numbers only: blanks and tabs may be mixed, and a comma is a decimal mark.
        return None if any(" " in line for line in bare) else "\t"
    if words[0][:1] == ["[,1]"]:  # a matrix as R prints it
        return None
    uses = Counter({separator: sum(separator in line.strip() for line in bare) for separator in SEPARATORS})
    separator, count = uses.most_common(1)[0]
    if separator != "\t" and all(len(row) > 1 and separator not in row[0] + row[1][0] for row in words):
        ends_in_value = all(len(row) > 2 and is_value(row[-1]) and row[1].isalnum() for row in words)
        if ends_in_value or any(separator not in line for line in bare):
            return None  # the mark is inside a later field, as in: a b 0,5
    return separator if count and 2 * count >= len(lines) else None


@cache
def _field_pattern(separator: str | None) -> re.Pattern[str]:
    if separator is None:
        return re.compile(rf'(?:{_QUOTED}|([^\s"]\S*+))(\s++|\Z)')
    mark = re.escape(separator)
    return re.compile(rf' *+(?:=?{_QUOTED} *+|(?!")([^{mark}]*+))({mark}|\Z)')


def split_fields(line: str, separator: str | None) -> list[str]:
    """Splits a line. Blanks around a field go, unless they are inside its quotes."""
    if separator is None or (separator == "\t" and "\t" not in line):
        line = _without_tail(line).strip()
        separator = None
    fields = _quoted_fields(line, separator) if '"' in line else [field.strip() for field in line.split(separator)]
    if "'" not in line:
        return fields
    if '"' not in line and len(fields) > 1 and all(re.fullmatch("'.+'", field) or is_value(field) for field in fields):
        return [field[1:-1] if field.startswith("'") else field for field in fields]
    if separator in _GUARDED:
        return [field[1:] if field.startswith("'") and _FORMULA.match(field) else field for field in fields]
    return fields


def _quoted_fields(line: str, separator: str | None) -> list[str]:
    fields = []
    position = 0
    while found := _field_pattern(separator).match(line, position):
        fields.append(found[2].strip() if found[1] is None else found[1].replace('""', '"'))
        if not found[3]:
            return fields
        position = found.end()
    raise ValueError("a quote is not closed, or text follows it")


def guarded(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) else text


def as_field(text: str, separator: str) -> str:
    if separator in _GUARDED:
        text = guarded(text)
    is_plain = re.fullmatch(r"(\w[\w.:@/+-]*)?", text) and text not in ("source", "target")
    return text if is_plain else '"' + text.replace('"', '""') + '"'
