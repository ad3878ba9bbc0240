"""Bounds on input, set above real use. docs/operations.md lists them."""

ID_LENGTH = 1024  # characters, for ids and types
PROPERTIES = 256  # in one event, or one row of a file
TEXT_LENGTH = 65_536  # characters, of a property
PROPERTY_VALUES = 2**31 - 1  # of all edges, and of all vertices
EVENTS_PER_MESSAGE = 100_000
BODY_BYTES = 32 << 20
VALUES_PER_MESSAGE = 2_000_000  # parsed, a value takes some 70 bytes, however few it took on the wire
NESTING = 32
AVRO_BYTES = 2 << 20  # of a record, so that it holds about as many values as any other message may
MAPPING_BYTES = 1 << 20
TOPICS = 64  # that one service reads
IDEMPOTENCY_KEY_LENGTH = 255
REMEMBERED_KEYS = 1_000_000
KEPT_REJECTIONS = 100_000
KEPT_REJECTION_BYTES = 256 << 20
LINE_CHARACTERS = 128 << 20
QUERY_VERTICES = 5_000
QUERY_EDGES = 250_000
PATTERN_CHARACTERS = 100_000  # of a query that is typed, over HTTP
PAPER_PAIRS = 25_000_000  # query vertices times candidates, in the paper's method
PAPER_LABEL_STEPS = 1_000_000_000
CYPHER_CHARACTERS = 100_000
CYPHER_NESTING = 64
CYPHER_CLAUSES = 100
CYPHER_ELEMENTS = 200  # vertices and edges in a query's patterns
REGEX_SECONDS = 1.0  # for one text
REGEX_CHARACTERS = 10_000
REGEX_WRITTEN_OUT = 1_000_000  # its characters times the product of its counts in { }
CYPHER_MEGABYTES = 512  # by default, and at most over HTTP
TOP = 1_000
SHUFFLES = 10_000
TIMEOUT_SECONDS = 3_600
WORK = 200_000_000_000  # steps: about an hour
COUNT_DIGITS = 50_000  # enough for the largest query on the largest graph
MISSING_VERTICES = 64  # of a query that may lack edges, so that each has a bit in one word
CASE_EDGES = 200  # of a known case
MINED_EDGES = 63  # so that each vertex of a pattern has a bit in one word

WATCHES = 1_000
WATCH_VERTICES = 64
WATCH_STEPS = 200_000_000  # for each watch and moment: about a second
WATCH_MEGABYTES = 128  # for the rows of a Cypher watch and one moment
WATCH_HELD_MEGABYTES = 1_024  # for the rows, groups and cases that a Cypher watch holds from one moment to the next
WATCH_START_SECONDS = 60  # to find the answer from which a watch starts, and for a replaced one to catch up
INITIAL_ROWS = 500_000  # of that answer
NOTICES_PER_MESSAGE = 50_000  # of each kind
SIMILARITY_STEPS = 2_000_000  # for each changed pair or vertex
LIVE_PLACES = 100_000  # of a similarity watch
WATCH_LAG_BYTES = 512 << 20  # of the log that a watch has yet to look at
KEPT_NOTICES = 1_000_000  # for each watch
SWEEP_RUNS = 100  # of one backtest
BACKTEST_NOTICES_PER_ANSWER = 100_000  # over HTTP

# Answers over HTTP.
DEFAULT_HTTP_SECONDS = 60
MINING_MEGABYTES = 2_048
IDS_PER_ANSWER = 1_000_000
IDS_PER_STREAM = 20_000_000

# Load on one service.
QUERIES_PER_MATCHER = 32  # running or waiting
HEAVY_QUERIES_PER_MATCHER = 24  # of those. The other places are kept for light ones
STREAMS_PER_MATCHER = 16  # downloads and readers of notices
OPEN_REQUESTS = 256
OPEN_BODY_BYTES = 128 << 20
UPLOAD_SECONDS = 60
