"""The answer to a Cypher query as JSON, made without ever holding it twice."""

import json
from collections import deque
from collections.abc import AsyncIterator
from dataclasses import replace

from fastapi.responses import JSONResponse, Response, StreamingResponse

from gss_stream.kernels.cancel import Cancel
from gss_stream.results import QueryResult
from gss_stream.results.query_rows import json_value

_ROWS_PER_PIECE = 1000
_as_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def rows_response(result: QueryResult, cancel: Cancel) -> Response:
    """It takes the rows out of the result as it goes. Other queries get a turn between the pieces."""
    rows = result.rows
    if len(rows) <= _ROWS_PER_PIECE:
        return JSONResponse(result.as_json())
    other_fields = replace(result, rows=[]).as_json()
    del other_fields["rows"]
    pieces = deque([b"]}"])
    while rows:
        cancel.check()
        last_rows = rows[-_ROWS_PER_PIECE:]
        del rows[-_ROWS_PER_PIECE:]
        without_brackets = _as_json(json_value(last_rows))[1:-1]
        pieces.appendleft((f",{without_brackets}" if rows else without_brackets).encode())
    pieces.appendleft((_as_json(other_fields).removesuffix("}") + ',"rows":[').encode())
    length = sum(map(len, pieces))
    return StreamingResponse(_drained(pieces), media_type="application/json", headers={"Content-Length": str(length)})


async def _drained(pieces: deque[bytes]) -> AsyncIterator[bytes]:
    while pieces:
        yield pieces.popleft()
