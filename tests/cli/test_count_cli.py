"""`gss count`, as people and programs see it."""

import pytest

from tests.processes import gss, gss_error, gss_json


@pytest.fixture
def diamond(tmp_path):
    (tmp_path / "graph.txt").write_text("a b\nb c\nc d\nd a\na c\n")
    return tmp_path / "graph.txt"


def test_json_has_only_the_fields_that_apply(diamond):
    [answer] = gss_json("count", diamond, "--butterflies")
    assert answer.pop("seconds") >= 0 and answer == {"count": 1, "complete": True, "version": 0}


def test_long_answers_are_tsv(diamond):
    rows = gss("count", diamond, "--graphlets", 3, "--per-vertex").stdout.splitlines()
    assert rows == ["vertex\tpath\ttriangle", "a\t1\t2", "b\t2\t1", "c\t1\t2", "d\t2\t1"]
    cut = gss("count", diamond, "--triangles", "--list", "--limit", 1)
    assert cut.stdout in ("a\tb\tc\n", "a\tc\td\n") and "incomplete" in cut.stderr


def test_an_estimate_is_shown_as_one(diamond):
    assert "95% interval" in gss("count", diamond, "--cliques", 3, "--approximate").stdout


def test_a_count_needs_a_subject(diamond):
    assert "exactly one" in gss_error("count", diamond)
