"""Notices when our own code calls a kernel with arguments that entry_points.toml does not declare."""

import sys
from contextlib import contextmanager

from numba.core import event

from gss_stream.kernels.compiled import Kernel


class _Listener(event.Listener):
    def __init__(self):
        self.calls = []

    def on_start(self, compiling):
        frame = sys._getframe()
        while frame and frame.f_code is not Kernel.__call__.__code__:
            frame = frame.f_back
        if not frame or frame.f_locals["self"].py_func is not compiling.data["dispatcher"].py_func:
            return
        # A test may call any kernel itself, also through a pool of threads.
        if frame.f_back.f_globals["__name__"].startswith("gss_stream"):
            self.calls.append(f"{frame.f_locals['self'].name}{compiling.data['args']}")

    def on_end(self, compiling):
        pass


@contextmanager
def undeclared_calls():
    """Yields a list that gets each such call."""
    listener = _Listener()
    with event.install_listener("numba:compile", listener):
        yield listener.calls
