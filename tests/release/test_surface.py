"""A program written against a release keeps working."""

from pathlib import Path

from tests.release.surface import surface


def test_everything_that_was_released_is_still_there():
    released = Path(__file__).with_name("surface.txt").read_text().splitlines()
    assert len(released) > 1000
    assert sorted(set(released) - set(surface())) == []
