"""An option means what its checked value says, and what an event loses is said once."""

import subprocess
import sys

import pytest

from gss_stream import Index, InputError

TRIANGLE = [("opt1", "opt2"), ("opt2", "opt3"), ("opt3", "opt1")]


@pytest.fixture
def asked():
    """tests/actors/test_simple_service.py asks a client the same."""
    return Index.build(TRIANGLE)


@pytest.mark.parametrize("name", ["count", "support"])
def test_text_for_a_flag_is_read_as_its_value(asked, name):
    listed = asked.match("triangle", **{name: "false"})
    assert (len(listed.matches), listed.support) == (listed.count, None) != (0, None)
    assert asked.match("triangle", **{name: "true"}).matches is None


def test_freshness_is_checked_like_any_option(asked):
    assert asked.count(triangles=True, min_version="0", fresh="false").count
    for wrong in ({"min_version": "soon"}, {"min_version": -1}, {"fresh": "perhaps"}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            asked.match("triangle", **wrong)


def test_what_events_lose_is_said_once():
    program = """if True:
        from gss_stream import Index
        index = Index.build([])
        for number in range(3):
            index.apply({"op": "add_edge", "u": "a", "v": number, "ts": number, "amount": 5})
    """
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stderr
    assert said.splitlines() == [
        "events have the field 'amount', which is ignored: the graph does not keep it",
        "events have times, which are dropped: only a window or --model property uses them",
    ]
