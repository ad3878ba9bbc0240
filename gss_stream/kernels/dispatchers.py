"""Numba's dispatchers for our kernels. Importing this imports Numba, so it waits until a kernel is needed."""

import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from gss_stream.errors import warn_once
from gss_stream.kernels import cache
from gss_stream.kernels.build import compile_missing
from gss_stream.kernels.entry_points import entry_points, signature_of


def callable_from_python(name: str, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    if name in entry_points():
        dispatcher._cache = _EntryPointCache(name)  # noqa: SLF001  # Numba has no public way to set a cache.
    return dispatcher


def callable_from_kernels(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Leaving out the code that unpacks Python's objects saves a third of the time to compile."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)


class _EntryPointCache(NullCache):
    """Loads and saves the one signature that an entry point has declared."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, arguments: Any, context: Any) -> Any:
        if tuple(arguments) != signature_of(self._name):
            return None
        if not cache.find(self._name):
            compile_missing()
        if not (file := cache.find(self._name)):
            return None
        try:
            saved_arguments, parts = pickle.loads(file.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            warn_once(f"{file} is damaged, so its kernel is compiled again")
            return None
        if saved_arguments != tuple(arguments):
            return None
        # Numba's own cache imports the whole compiler here, which takes longer than most commands.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *parts)  # noqa: SLF001

    def save_overload(self, arguments: Any, compiled: Any) -> None:
        if tuple(arguments) != signature_of(self._name):
            return
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._name} reads a large global array, whose address holds only in this process")
        try:
            cache.save(self._name, numba.core.serialize.dumps((tuple(arguments), compiled._reduce())))  # noqa: SLF001
        except OSError:
            warn_once(
                "compiled kernels cannot be saved, so each run compiles them; set NUMBA_CACHE_DIR to a writable folder"
            )
