"""Telling from its first lines how an edge list is laid out."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|\.\d+)([eE][-+]?\d+)?|nan|NaN|NA|-?inf")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{1,2}:\d\d(:\d\d)?")
_END = r"(node|vertex|id|user|protein|gene|name|ip|addr|address|host|account)"
_SOURCE = re.compile(rf"(source|src|from|start|tail|sender){_END}?(id)?|{_END}(id)?[1a]|u|v1")
_TARGET = re.compile(rf"(target|dst|dest|destination|to|end|head|receiver|recipient){_END}?(id)?|{_END}(id)?[2b]|v|v2")
_TYPE = re.compile(r"(edge)?type")
_TIME = re.compile(r"ts|time|timestamp|unixts|unixtime")
_UNIX_TIMES = range(10**8, 10**10)  # 1973 to 2286


@dataclass(frozen=True)
class Layout:
    separator: str | None  # None for runs of white space
    width: int  # fields in the first row
    header_line: int | None = None
    source: int = 0
    target: int = 1
    type: int | None = None
    time: int | None = None

    def describe(self) -> str:
        parts = [f"edge list separated by {_SEPARATORS.get(self.separator or '', 'white space')}"]
        parts += [f"header on line {self.header_line}"] if self.header_line else []
        parts += [f"ends in columns {self.source + 1} and {self.target + 1}"]
        parts += [f"edge types in column {self.type + 1}"] if self.type is not None else []
        parts += [f"times in column {self.time + 1}"] if self.time is not None else []
        unused = self.width - len({self.source, self.target, self.type, self.time} - {None})
        return ", ".join(parts + ([f"{unused} more ignored"] if unused > 0 else []))


def is_blank_or_comment(line: str) -> bool:
    return line.strip(" \t,;\xa0")[:1] in ("", "#", "%") or line.startswith(("//", "sep="))


def is_value(field: str) -> bool:
    """A weight, a time or NetworkX's attributes: something that is no id's other half and no type."""
    return not field or field[0] == "{" or bool(_NUMBER.fullmatch(field) or _DATE.fullmatch(field))


def split_fields(line: str, separator: str | None) -> list[str]:
    if separator is None or (separator == "\t" and "\t" not in line):
        line = re.sub(r"\s(#(\s.*)?|\{.*\}\s*)$", "", line) if "#" in line or "{" in line else line
        if '"' not in line:
            return line.split()
        separator, line = " ", line.strip().replace("\t", " ")
    if '"' in line:
        return [
            field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
        ]
    return [field.strip() for field in line.split(separator)]


def detect(lines: list[tuple[int, str]]) -> Layout:
    """`lines` are the first numbered lines that are neither blank nor comments."""
    separator = _separator([line for _, line in lines])
    rows = [_fields_or_none(line, separator) for _, line in lines]
    for position in range(min(len(rows), 4)):
        columns = _named_columns(rows[position], rows[position + 1 :])
        is_title = [len([field for field in row if field]) != len(rows[position]) for row in rows[:position]]
        if columns and all(is_title):
            return Layout(separator, len(rows[position]), lines[position][0], **columns)
    first, rest = rows[0], rows[1:]
    if len(first) > 2 and first[0] == "" and all(row[:1] != [""] for row in rest):
        return Layout(separator, len(first), lines[0][0], source=1, target=2)  # a data frame with its index
    if rest and _heads_numbers(first, rest):
        return Layout(separator, len(first), lines[0][0])
    return Layout(separator, len(first), type=_type_column(rows), time=_time_column(rows))


def _fields_or_none(line: str, separator: str | None) -> list[str]:
    try:
        return split_fields(line, separator)
    except csv.Error:
        return []  # reported with its line number when the rows are read


def _separator(lines: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"|\s\{.*\}\s*$|\s#\s.*', "x", line).strip(" ") for line in lines]
    if all(len(line.split()) > 1 and all(map(is_value, line.split())) and line[0] != "\t" for line in bare):
        return None  # numbers only: any mix of blanks and tabs, and a comma is a decimal mark
    uses = Counter({separator: sum(separator in line.strip() for line in bare) for separator in _SEPARATORS})
    separator, count = uses.most_common(1)[0]
    return separator if 2 * count >= len(lines) else None


def _named_columns(row: list[str], later: list[list[str]]) -> dict[str, int]:
    """A row is a header if it names both ends, and those names are no vertices further down."""
    titles = [re.sub(r"[\W_]", "", field.lower()) for field in row]
    patterns = {"source": _SOURCE, "target": _TARGET, "type": _TYPE, "time": _TIME}
    columns = {
        role: next(column for column, title in enumerate(titles) if pattern.fullmatch(title))
        for role, pattern in patterns.items()
        if any(map(pattern.fullmatch, titles))
    }
    if "source" not in columns or "target" not in columns:
        return {}
    names = {row[columns["source"]], row[columns["target"]]}
    if not later:
        return columns if min(map(len, names)) > 1 and not titles[columns["source"]][-1].isdigit() else {}
    if names == {"u", "v"} and all(len(field) == 1 and field.isalpha() for other in later for field in other[:2]):
        return {}  # a query whose vertices are letters
    if any(names.intersection(other) for other in later if other != row) or _in_series(names, later):
        return {}
    shift = int(all(len(other) == len(row) + 1 for other in later))  # R leaves its row names without a title
    return {role: column + shift for role, column in columns.items()}


def _in_series(names: set[str], later: list[list[str]]) -> bool:
    """node1 and node2 are vertices if node3 is one."""
    stems = {name.rstrip("0123456789") for name in names if name[-1].isdigit()}
    return any(field.rstrip("0123456789") in stems for row in later for field in row[:2] if row[:2] != sorted(names))


def _heads_numbers(first: list[str], rest: list[list[str]]) -> bool:
    """Words above columns that hold only numbers are titles, whatever they say."""
    worded = [column for column, field in enumerate(first) if not is_value(field)]
    if worded[:2] != [0, 1]:
        return False
    if any(end in row[:2] for row in rest for end in first[:2]):
        return False  # titles do not come back as vertices
    return any(all(len(row) > column and row[column] and is_value(row[column]) for row in rest) for column in worded)


def _type_column(rows: list[list[str]]) -> int | None:
    return 2 if len(rows[0]) > 2 and not is_value(rows[0][2]) else None


def _time_column(rows: list[list[str]]) -> int | None:
    """Without a header, only a last column of plausible Unix times is taken for one."""
    last = len(rows[0]) - 1
    timed = last >= 2 and all(
        len(row) > last and row[last].isdecimal() and int(row[last][:20]) in _UNIX_TIMES for row in rows
    )
    return last if timed else None
