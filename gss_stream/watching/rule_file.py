"""A Cypher query in a file. Comments on lines of their own may give it defaults:

// $least = 5  // any JSON, and then perhaps a remark
// key = account
// hold = 1d
"""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.options import Options, checked
from gss_stream.watching.cypher_text import CypherText, starts_as_cypher

_SUFFIXES = ".cypher", ".cql", ".cyp"
_DEFAULT = re.compile(r"^[ \t]*//[ \t]*(\$\w+|key|hold)[ \t]*=[ \t]*(.*)$", re.MULTILINE)
_BYTES_PER_CHARACTER = 4
OptionsKind = TypeVar("OptionsKind", bound=Options)


class Rule(NamedTuple):
    text: CypherText
    defaults: Mapping[str, Any]  # of options

    def completing(self, options: OptionsKind) -> OptionsKind:
        """The options, with the file's in place of those that were not given."""
        if not self.defaults:
            return options
        return checked(type(options), {**self.defaults, **options.model_dump(exclude_defaults=True)})


def as_rule(query: Any, params: Mapping[str, Any] | None, directed: bool | None = None) -> Rule | None:
    """The Cypher that is given as text or in a file, or None if the query is a pattern."""
    is_file = isinstance(query, str | os.PathLike) and os.path.lexists(query)
    rule = _read(Path(query), params) if is_file else None
    if not is_file and isinstance(query, str | os.PathLike) and os.fspath(query).lower().endswith(_SUFFIXES):
        raise InputError(f"there is no file {query}")
    if not is_file and starts_as_cypher(query):
        rule = Rule(CypherText(query, params), {})
    if rule is None and params:
        raise InputError("parameters are for a Cypher query, which starts with MATCH")
    if rule and directed is not None:
        raise InputError("a Cypher query has its own arrows, so it cannot be told to be directed")
    return rule


def _read(path: Path, given: Mapping[str, Any] | None) -> Rule | None:
    is_named = path.suffix.lower() in _SUFFIXES
    if not (is_named or path.is_file()):  # A pipe can be read only once.
        return None
    try:
        with path.open("rb") as file:
            data = file.read(_BYTES_PER_CHARACTER * limits.CYPHER_CHARACTERS + 4)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        if not is_named:
            return None
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"cannot read {path}: {reason}") from None
    text = re.sub(r"\r\n?", "\n", text)
    if not (is_named or starts_as_cypher(text)):
        return None
    params, defaults = {}, {}
    for name, value in _DEFAULT.findall(text):
        if name.startswith("$"):
            params[name[1:]] = _json_in(value, f"{path}: the default of {name[:60]}")
        else:
            defaults[name] = value.partition("//")[0].strip()
    return Rule(CypherText(text, params | dict(given or {})), defaults)


def _json_in(text: str, what: str) -> Any:
    try:
        value, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError):
        raise InputError(f'{what} is not JSON; text needs quotes, as in "NO"') from None
    if text[end:].strip() and not text[end:].lstrip().startswith("//"):
        raise InputError(f"{what} must be one JSON value, and a remark after it must start with //")
    return value
