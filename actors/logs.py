"""The service's log. Each process writes to its own standard error, and Ray brings it to that of gss serve."""

import logging
import time


def start_logging(level: str) -> None:
    line = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    line.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(line)
    ours = logging.getLogger("gss_stream")
    ours.handlers = [handler]
    ours.propagate = False
    ours.setLevel(level.upper())
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # it repeats at length what we say once
