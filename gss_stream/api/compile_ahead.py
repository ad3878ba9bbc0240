"""Filling Numba's cache on two cores."""

import hashlib
import subprocess
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

import numba
from numba.core.registry import cpu_target

from gss_stream.api.warm_up import warm_up
from gss_stream.kernels.cache import cached_files, source_stamp
from gss_stream.kernels.compiled import IS_INTERPRETED
from gss_stream.matching.exact.all_matches.match_space import search_seeds
from gss_stream.settings import Settings

_OTHER_HALF = "import logging; logging.disable(); from gss_stream.api.warm_up import *; warm_up_exact()"
_OF_EXACT_HALF = ("match_space.", "minimum_image.", "join.")


def compile_ahead(settings: Settings) -> None:
    """Numba compiles one kernel at a time in a process, so a second process takes those of exact questions."""
    if IS_INTERPRETED:
        return
    folder = search_seeds.stats.cache_path  # type: ignore[attr-defined]
    if folder is None:
        return  # without a cache, nothing compiled here would reach another process
    marker = Path(folder, f"warmed-up-{_digest(settings)}")
    with suppress(OSError):
        if marker.read_text() == _cache_state():
            return
    has_exact_half = all(any(name in path.name for path in cached_files()) for name in _OF_EXACT_HALF)
    # Without -P, it would import a clone in the working directory, and compile that.
    with nullcontext() if has_exact_half else subprocess.Popen([sys.executable, "-P", "-c", _OTHER_HALF]):
        warm_up(settings, exact=False)
    warm_up(settings)
    with suppress(OSError):
        marker.write_text(_cache_state())


def _cache_state() -> str:
    """A hash of all that decides whether a warm-up would compile anything."""
    compiler = sys.version, numba.__version__, cpu_target.target_context.codegen().magic_tuple()
    return _digest((source_stamp(Path(__file__)), [path.name for path in cached_files()], compiler))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def compile_all() -> None:
    compile_ahead(Settings(model="property"))
    compile_ahead(Settings())  # This compiles nothing more, and spares the first start of a service its warm-up.
