"""Ctrl-C and SIGTERM as one KeyboardInterrupt, which is neither lost nor repeated."""

import os
import signal
import sys
import threading
from typing import Any

_REPEAT_SECONDS = 0.1


def interrupt_on_stop_signals() -> None:
    _handle_with(_interrupt)
    sys.unraisablehook = _repeat_if_swallowed


def ignore_stop_signals() -> None:
    _handle_with(signal.SIG_IGN)


def _handle_with(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _interrupt(*_: object) -> None:
    ignore_stop_signals()  # a second Ctrl-C must not cut the clean-up short
    raise KeyboardInterrupt


def _repeat_if_swallowed(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops what a handler raises inside a finaliser or a fork hook."""
    if unraisable.exc_type is KeyboardInterrupt:
        _handle_with(_interrupt)
        threading.Timer(_REPEAT_SECONDS, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(unraisable)
