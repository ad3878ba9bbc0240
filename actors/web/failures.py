"""The one shape of an error: a JSON object with the field `error`."""

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse

from gss_stream.errors import GssError, InputError, NotFoundError, StandbyError, TooLargeError

_STATUS_OF_BAD_INPUT: dict[type, int] = {TooLargeError: 413, NotFoundError: 404}
_RETRY_SOON = {"Retry-After": "1"}


def failure(status: int, reason: str, **headers: str) -> JSONResponse:
    if status in (429, 503):
        headers |= _RETRY_SOON
    return JSONResponse({"error": reason.encode(errors="backslashreplace").decode()}, status, headers)


def failure_of(error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return failure(error.status_code, error.detail, **error.headers or {})
    if isinstance(error, InputError):
        return failure(_STATUS_OF_BAD_INPUT.get(type(error), 400), str(error))
    if isinstance(error, StandbyError):
        return JSONResponse({"error": str(error), "role": "standby", "active_url": error.active_url}, 503, _RETRY_SOON)
    if isinstance(error, GssError):
        return failure(503, str(error))
    return failure(500, "an internal error; the service's log has the details")
