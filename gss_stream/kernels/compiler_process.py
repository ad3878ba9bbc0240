"""The process that compiles the missing entry points on all cores: python -m gss_stream.kernels.compiler_process

It only saves machine code and never runs any, so it can leave out much of what Numba does. That changes Numba's
private parts, which harms no one here. If they differ in another Numba, each kernel is compiled when it is called.
"""

import ctypes
import gc
import itertools
import os
import secrets
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from numba.core import types
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import CPUCodeLibrary, JITCodeLibrary
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

from gss_stream.kernels import build, cache
from gss_stream.kernels.entry_points import imported, signature_of

_MOST_WORKERS = 6  # The largest package takes a quarter of the time, so more would only cost memory.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_call_template = Dispatcher.get_call_template


class _IdleEngine:
    """Stands in for LLVM's engine, which would make machine code of every inner function once more."""

    def __init__(self, replaced: Any) -> None:
        self._replaced = replaced  # It owns a module that Numba goes on reading.
        self._unread = ctypes.c_void_p()

    def get_global_value_address(self, _name: str) -> int:
        return ctypes.addressof(self._unread)

    def __getattr__(self, _name: str) -> Any:
        return lambda *_: None


def _emit_object(library: Any) -> bytes:
    """Optimises an entry point with all that it calls, once. Numba would do that at each level of calls."""
    CPUCodeLibrary._optimize_final_module(library)
    CPUCodeLibrary._finalize_dynamic_globals(library)
    if library.has_dynamic_globals:
        raise TypeError(f"{library.name} reads a large global array, whose address holds only in this process")
    return library.codegen._tm.emit_object(library._final_module.clone())


def _set_data_layout(library: Any, module: Any) -> None:
    module.data_layout = library.codegen._data_layout


def _template_without_literals(dispatcher: Any, arguments: Any, keywords: Any) -> Any:
    """Numba would compile a function again for each constant that it is called with, such as a counter's first 0."""
    return _call_template(dispatcher, [types.unliteral(each) for each in arguments], keywords)


def _prepare_worker() -> None:
    build.is_settled = True
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Numba tells closures apart by a serial number in their symbols, which must differ from any other process's.
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(40) << 20)
    codegen = cpu_target.target_context.codegen()
    codegen._engine = _IdleEngine(codegen._engine)
    JITCodeLibrary._get_compiled_object = _emit_object
    JITCodeLibrary._optimize_functions = _set_data_layout
    JITCodeLibrary._optimize_final_module = lambda _: None
    JITCodeLibrary._finalize_dynamic_globals = lambda _: None
    Dispatcher.get_call_template = _template_without_literals


def _compile(names: list[str]) -> None:
    for name in names:
        imported(name).dispatcher.compile(signature_of(name))


def main() -> None:
    """The kernels of a package share their inner functions, so one worker takes them all."""
    packages: dict[str, list[str]] = {}
    for name in cache.missing():
        packages.setdefault(name.rsplit(".", 2)[0], []).append(name)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(min(cores, _MOST_WORKERS), initializer=_prepare_worker) as workers:
        list(workers.map(_compile, sorted(packages.values(), key=len, reverse=True)))


if __name__ == "__main__":
    main()
