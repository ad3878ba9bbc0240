"""Bearer tokens from a file or the environment. No message here repeats one."""

import os
import re
from pathlib import Path

from gss_stream.errors import InputError

_TOKEN = re.compile(r"[!-~]+")


def read_tokens(variable: str, file: Path | None) -> list[str]:
    """A file may hold several, one a line, so that a token can be replaced with no moment of refusal."""
    try:
        text = file.read_text("utf-8-sig", "replace") if file else os.environ.get(variable, "")
    except OSError as error:
        raise InputError(f"cannot read the token file {file}: {error.strerror}") from None
    tokens = [check_token(line.strip(), file or variable) for line in text.splitlines() if line.strip()]
    if not tokens and (file or variable in os.environ):
        raise InputError(f"{file or variable} holds no token")
    return tokens


def check_token(token: str, source: object) -> str:
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{source} must hold a token of printable ASCII characters without spaces")
    return token


def client_token() -> str | None:
    file = os.environ.get("GSS_TOKEN_FILE")
    if not (file or os.environ.get("GSS_TOKEN")):
        return None
    return read_tokens("GSS_TOKEN", Path(file) if file else None)[0]
