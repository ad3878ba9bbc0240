"""Where the machine code of the entry points is kept, one file for each.

A file's name has the kernel's, the stamp of its source, and a hash of the compiler and the processor that it is for.
So a file that is found is never stale. A wheel brings its files in `BUILT`.
"""

import hashlib
import os
import platform
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from gss_stream.kernels.entry_points import entry_points
from gss_stream.kernels.stamps import PACKAGE, stamp_of

BUILT = PACKAGE / "kernels" / "machine_code"
# By architecture, the processor that a wheel for other machines is built for, and the features that it must have.
PORTABLE_PROCESSORS = {
    "x86_64": ("x86-64-v3", "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse4.2 xsave"),
    "aarch64": ("generic", ""),
    "arm64": ("generic", ""),
}


def find(name: str) -> Path | None:
    """The file of an entry point, if there is one that this process can run."""
    candidates = (folder / _file_name(name, target) for target in _targets() for folder in _folders())
    return next((file for file in candidates if os.access(file, os.R_OK)), None)


def missing() -> list[str]:
    return [name for name in entry_points() if not find(name)]


def save(name: str, content: bytes) -> None:
    """Replaces the files that were compiled from other source. Raises OSError if it cannot."""
    folder = writable_folder()
    if not folder:
        raise PermissionError("no folder can be written")
    for old in folder.glob(f"{name}.*.kernel"):
        if not old.name.startswith(f"{name}.{_stamp(name)}."):
            old.unlink(missing_ok=True)
    partial = folder / f"{name}.{os.getpid()}.partial"
    try:
        partial.write_bytes(content)
        partial.replace(folder / _file_name(name, _targets()[0]))
    finally:
        partial.unlink(missing_ok=True)


@cache
def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _file_name(name: str, target: str) -> str:
    return f"{name}.{_stamp(name)}.{target}.kernel"


def _stamp(name: str) -> str:
    return stamp_of(name.rpartition(".")[0])


@cache
def _targets() -> list[str]:
    """What this process can run: first the code that it would compile itself, and then portable code."""
    import llvmlite
    import numba
    from numba.core.registry import cpu_target

    _, processor, features = cpu_target.target_context.codegen().magic_tuple()
    processors = [(processor, features)]
    if portable := PORTABLE_PROCESSORS.get(platform.machine()):
        name, needed = portable
        if all(f"+{feature}" in features.split(",") for feature in needed.split()):
            processors.append((name, ""))
    compiler = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return [_digest((compiler, sys.platform, platform.machine(), each)) for each in processors]


def _folders() -> Iterator[Path]:
    """The folders in the order of preference. Those outside the package have a part for each installation."""
    installation = _digest(str(PACKAGE))
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "gss-stream", installation).absolute()
    yield BUILT
    with suppress(RuntimeError):  # There may be no home folder.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gss-stream", installation)
    if private := _private_temporary_folder():
        yield private / installation


@cache
def _private_temporary_folder() -> Path | None:
    """The last resort. Loading a kernel runs its code, so no other user may be able to put one there."""
    try:
        folder = Path(tempfile.gettempdir(), f"gss-stream-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        own, parent = folder.lstat(), folder.parent.stat()
    except OSError:
        return None
    is_private = stat.S_ISDIR(own.st_mode) and own.st_uid == os.getuid() and not own.st_mode & 0o077
    can_be_swapped = parent.st_mode & 0o022 and not parent.st_mode & stat.S_ISVTX
    return folder if is_private and not can_be_swapped else None


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
