"""Whether this process compiles its kernels or interprets them. It is settled when the first kernel is imported."""

import os

VARIABLE = "_GSS_INTERPRET"  # It is "1" or "0", and passes the choice on to other processes.


def is_interpreting() -> bool:
    return os.environ.get(VARIABLE) == "1"
