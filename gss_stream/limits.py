"""Bounds on input, set above real use. docs/operations.md lists them."""

ID_LENGTH = 1024  # characters, for ids and types
EVENTS_PER_MESSAGE = 100_000
BODY_BYTES = 32 << 20
VALUES_PER_MESSAGE = 2_000_000  # parsed, a value takes some 70 bytes, however few it took on the wire
NESTING = 32
IDEMPOTENCY_KEY_LENGTH = 255
REMEMBERED_KEYS = 1_000_000
LINE_CHARACTERS = 128 << 20
QUERY_VERTICES = 5_000
QUERY_EDGES = 250_000
PAPER_PAIRS = 25_000_000  # query vertices times candidates, in the paper's method
PAPER_LABEL_STEPS = 1_000_000_000
TOP = 1_000
TIMEOUT_SECONDS = 3_600
WORK = 200_000_000_000  # steps: about an hour

# Load on one service.
QUERIES_PER_MATCHER = 24  # running or waiting
STREAMS_PER_MATCHER = 16  # downloads and readers of notices
OPEN_REQUESTS = 256
OPEN_BODY_BYTES = 128 << 20
UPLOAD_SECONDS = 60
