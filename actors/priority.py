"""Letting events and queries come first when cores are short."""

import os
import sys
from contextlib import suppress

import psutil


def lower_priority(niceness: int) -> None:
    """On Linux each thread has a priority of its own, and Ray has started an actor's threads already."""
    level = min(19, os.getpriority(os.PRIO_PROCESS, 0) + niceness)
    threads = [thread.id for thread in psutil.Process().threads()] if sys.platform == "linux" else [0]
    for thread in threads:
        with suppress(ProcessLookupError, PermissionError):
            os.setpriority(os.PRIO_PROCESS, thread, level)
