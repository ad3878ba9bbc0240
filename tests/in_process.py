"""The gss command's own entry point, called in this process. That spares a second or two of imports at each call."""

import io
import logging
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager

import pytest

from gss_stream.cli.main import main
from gss_stream.errors import warn_once


def run_in_process(words):
    """Returns what `subprocess.run` would."""
    stdin, stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace") for _ in range(3))
    with pytest.MonkeyPatch.context() as patch, _as_in_a_new_process(patch, stderr):
        for name, value in {"argv": ["gss", *words], "stdin": stdin, "stdout": stdout, "stderr": stderr}.items():
            patch.setattr(sys, name, value)
        with pytest.raises(SystemExit) as ending:
            main()
    return subprocess.CompletedProcess(words, ending.value.code or 0, _text_of(stdout), _text_of(stderr))


def _text_of(stream):
    stream.seek(0)
    return stream.read()


@contextmanager
def _as_in_a_new_process(patch, stderr):
    """Warnings and log lines reach standard error, and what a command sets for its process is undone."""

    def show_warning(message, category, filename, lineno, *_):
        stderr.write(warnings.formatwarning(message, category, filename, lineno))

    log = logging.getLogger("gss_stream")
    patch.setattr(log, "handlers", [logging.StreamHandler(stderr)])
    patch.setattr(log, "propagate", False)
    patch.setattr(sys, "unraisablehook", sys.unraisablehook)
    level, digits = log.level, sys.get_int_max_str_digits()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    warn_once.cache_clear()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        warn_once.cache_clear()
        log.setLevel(level)
        sys.set_int_max_str_digits(digits)
        for number, handler in handlers.items():
            signal.signal(number, handler)
