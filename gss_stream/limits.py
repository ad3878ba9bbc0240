"""Bounds on input, set above real use. docs/reference.md lists them."""

ID_LENGTH = 1024  # characters, for ids and types
EVENTS_PER_MESSAGE = 100_000
BODY_BYTES = 32 << 20
QUERY_VERTICES = 5_000
TOP = 1_000
TIMEOUT_SECONDS = 3_600
WORK = 200_000_000_000  # steps: about an hour
