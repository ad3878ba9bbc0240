"""A hash of all the source that a kernel is compiled from.

A compiled kernel holds copies of the kernels that it calls, and of the constants and tuple layouts that it reads. So
its stamp covers its own file, and every file of this package that it imports, however indirectly.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
# Parsing every file would slow each start. A test holds this pattern to Python's parser.
_IMPORT = re.compile(rb"from gss_stream([\w.]*) import (\([^)]*\)|.*)")


@cache
def stamp_of(module: str) -> str:
    """The stamp of a module such as "graph.rows". It depends on content alone, and not on paths or times."""
    source = PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    digests = sorted(_read(path)[0] for path in sources_of(source))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def sources_of(source: Path) -> set[Path]:
    """A file, and all files of this package that it imports directly or through others."""
    found, waiting = {source}, [source]
    while waiting:
        imported = _read(waiting.pop())[1] - found
        found |= imported
        waiting += imported
    return found


@cache
def _read(source: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's hash, and the files of this package that it imports."""
    text = source.read_bytes()
    imported = frozenset(file for module, names in _IMPORT.findall(text) for file in _files_of(module, names))
    return hashlib.sha256(text).digest(), imported


def _files_of(module: bytes, names: bytes) -> list[Path]:
    """What `from gss_stream<module> import <names>` reads. In a package, each name may be a module of its own."""
    if file := _module_file(module):
        return [file]
    listed = re.findall(rb"(\w+)(?: as \w+)?", re.sub(rb"#.*", b"", names))
    files = (_module_file(module + b"." + name) or _module_file(module + b".__init__") for name in listed)
    return [file for file in files if file]


@cache
def _module_file(module: bytes) -> Path | None:
    file = Path(f"{PACKAGE}{module.decode().replace('.', '/')}.py")
    return file if module and file.is_file() else None
