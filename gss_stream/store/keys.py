"""Every key of the database. docs/store.md describes their values."""

SETTINGS, HEAD, CHECKPOINT = b"settings", b"head", b"cursor"
WATCHED = b"watched"
EPOCHS = b"epochs"
MAPPING = b"mapping"
CHANGELOG = b"changelog"
EDGE_COUNT = b"edges"  # of a property graph

# Each of these is followed by a number.
GRAPH_PAGE = b"G"
LABEL_PAGE = b"L"
EDGE_PAGE = b"E"
PROPERTY_PAGE = b"P"
CODES = b"K"
TYPE = b"T"
LOG = b"C"
EDGE_TIME = b"W"
DECLARED = b"V"
REJECTED = b"R"
IDEMPOTENCY_ORDER = b"J"
WATCH = b"S"
NOTICE = b"N"  # followed by the watch's serial and the notice's number
PLACE = b"M"  # followed by the watch's serial and the place's number
CASE = b"A"  # followed by the watch's serial and the case's number
RECENT_PAIR = b"Q"  # followed by the watch's serial and the number of a cell

# Each of these is followed by text.
IDEMPOTENCY_KEY = b"I"
SENT = b"O"
REMOVED_WATCH = b"D"


def numbered(prefix: bytes, number: int) -> bytes:
    """Big-endian, so that keys sort as their numbers do."""
    return prefix + number.to_bytes(8, "big")


def number_in(key: bytes) -> int:
    return int.from_bytes(key[-8:], "big")
