import pytest

from gss_stream.errors import warn_once


@pytest.fixture(autouse=True)
def _nothing_was_said_yet():
    warn_once.cache_clear()
