"""Numba's cache on disk, keyed by the content of all the source that a kernel is compiled from.

A compiled kernel holds copies of the kernels that it calls, and of the constants and tuple layouts that it reads.
Numba only looks at the kernel's own file, so it would keep such copies after an upgrade. Here the name of each cached
file has a stamp: a hash of the kernel's file and of every file of this package that it imports, however indirectly.
"""

import hashlib
import inspect
import logging
import os
import re
import stat
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

_PACKAGE = Path(__file__).parent.parent
# Parsing every file would slow each start. A test holds this pattern to Python's parser.
_IMPORT = re.compile(rb"from gss_stream([\w.]*) import (\([^)]*\)|.*)")
_SILENT_SECONDS = 1.5
_REMINDER_SECONDS = 30
_caches: list["_StampedCache"] = []
_dispatchers: list[Any] = []


def enable_caching(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Gives a kernel its cache. With nowhere to write, the kernel is compiled in each process instead."""
    try:
        stamped = _StampedCache(function)
    except (RuntimeError, OSError):
        _say_uncached()
    else:
        dispatcher._cache = stamped  # noqa: SLF001  # Numba has no public way to set a cache.
        _caches.append(stamped)
        _dispatchers.append(dispatcher)


def cached_files() -> list[Path]:
    """The index file of each imported kernel that has been compiled from today's source."""
    return sorted(each.index_file for each in _caches if each.index_file.exists())


def is_compiled(module: str) -> bool:
    """Whether a module of ours, such as "matching.similar.beam", has kernels in the cache. It is not imported."""
    source = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    locators = (kind.from_function(is_compiled, str(source)) for kind in _LOCATORS)
    locator = next(filter(None, locators), None)
    return bool(locator and any(Path(locator.get_cache_path()).glob(f"{source.stem}.*.{source_stamp(source)}.nbi")))


@cache
def source_stamp(source: Path) -> str:
    """It depends on content alone, so a reinstall of the same code keeps the cache."""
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
    text, imported = source.read_bytes(), set()
    for module, names in _IMPORT.findall(text):
        imported.update(_files_of(module, names))
    return hashlib.sha256(text).digest(), frozenset(imported)


def _files_of(module: bytes, names: bytes) -> list[Path]:
    """What `from gss_stream<module> import <names>` reads. In a package, each name may be a module of its own."""
    if file := _module_file(module):
        return [file]
    listed = re.findall(rb"(\w+)(?: as \w+)?", re.sub(rb"#.*", b"", names))
    files = (_module_file(module + b"." + name) or _module_file(module + b".__init__") for name in listed)
    return [file for file in files if file]


@cache
def _module_file(module: bytes) -> Path | None:
    file = Path(f"{_PACKAGE}{module.decode().replace('.', '/')}.py")
    return file if module and file.is_file() else None


@cache
def _say_uncached() -> None:
    logging.getLogger("gss_stream").warning(
        "compiled kernels cannot be saved, so each run compiles them again; set NUMBA_CACHE_DIR to a writable folder"
    )


class _CompileNotice:
    """Says why a wait is long, if Numba is still at work a moment after a kernel was missing from the cache."""

    def __init__(self) -> None:
        self._timer: threading.Timer | None = None
        self._said_at: float | None = None

    def expect(self) -> None:
        if self._timer is None:
            self._timer = threading.Timer(_SILENT_SECONDS, self._say_if_compiling)
            self._timer.daemon = True
            self._timer.start()

    def _say_if_compiling(self) -> None:
        now, log = time.monotonic(), logging.getLogger("gss_stream")
        is_due = self._said_at is None or now - self._said_at > _REMINDER_SECONDS
        if is_due and any(each.is_compiling for each in _dispatchers):
            first = "compiling kernels for this machine, once. All of them take up to four minutes on two cores"
            log.warning(first if self._said_at is None else "still compiling kernels")
            self._said_at = now
        self._timer = None


_compile_notice = _CompileNotice()


class _TemporaryFolderLocator(caching.InTreeCacheLocator):
    """The last resort, when neither the installation nor the home folder can be written."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self._root = Path(tempfile.gettempdir(), f"gss-stream-kernels-{os.getuid()}")
        self._cache_path = str(self._root / self.get_suitable_cache_subpath(source))

    def ensure_cache_path(self) -> None:
        """Loading a cached kernel runs its code, so no other user may be able to put one there."""
        self._root.mkdir(mode=0o700, exist_ok=True)
        root, parent = self._root.lstat(), self._root.parent.stat()
        is_private = stat.S_ISDIR(root.st_mode) and root.st_uid == os.getuid() and not root.st_mode & 0o077
        can_be_swapped = parent.st_mode & 0o022 and not parent.st_mode & stat.S_ISVTX
        if can_be_swapped or not is_private:
            raise PermissionError(f"{self._root} is open to other users")
        super().ensure_cache_path()


_LOCATORS = (
    caching.UserProvidedCacheLocator,
    caching.InTreeCacheLocator,
    caching.UserWideCacheLocator,
    _TemporaryFolderLocator,
)


class _StampedFiles(caching.CompileResultCacheImpl):
    """The stamp is in the name because Numba unpickles an index before it checks it, which fails if a class moved."""

    _locator_classes = _LOCATORS

    def __init__(self, function: Callable[..., Any]) -> None:
        self.source = Path(inspect.getfile(function))
        self.stamp = source_stamp(self.source)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self.stamp}"


class _StampedCache(caching.FunctionCache):
    _impl_class = _StampedFiles

    @property
    def index_file(self) -> Path:
        return Path(self.cache_path, f"{self._impl.filename_base}.nbi")

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = super().load_overload(signature, context)
        if loaded is None:
            _compile_notice.expect()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk costs the cache, and not the query."""
        try:
            _remove_outdated(Path(self.cache_path), self._impl.source.stem, self._impl.stamp)
            super().save_overload(signature, compiled)
        except OSError:
            _say_uncached()


@cache
def _remove_outdated(folder: Path, module: str, stamp: str) -> None:
    for path in folder.glob(f"{module}.*.nb[ic]"):
        if stamp not in path.name:
            with suppress(OSError):
                path.unlink()
