#!/usr/bin/env python
"""The container's probe: `gss-probe /readyz` ends with status 0 if the service answers 200 there, with TLS or without.

It imports nothing of the service, since it runs every few seconds.
"""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

HOST = "127.0.0.1"


def status_of(connection: HTTPConnection, path: str) -> int:
    connection.request("GET", path)
    return connection.getresponse().status


def probe(port: int, path: str) -> int:
    if not os.environ.get("GSS_TLS_CERT"):
        try:
            return status_of(HTTPConnection(HOST, port), path)
        except (ConnectionResetError, HTTPException):
            pass  # The certificate may have been given as a flag.
    # The certificate is not made out to this address. Nothing secret is sent, and only the status is read.
    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unchecked.check_hostname = False
    unchecked.verify_mode = ssl.CERT_NONE
    return status_of(HTTPSConnection(HOST, port, context=unchecked), path)


def main(path: str) -> None:
    try:
        status = probe(int(os.environ["GSS_PORT"]), path)
    except (OSError, HTTPException) as error:
        sys.exit(f"{path} does not answer: {error}")
    if status != 200:
        sys.exit(f"{path} answers with status {status}")


if __name__ == "__main__":
    main(sys.argv[1])
