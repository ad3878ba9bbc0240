"""Typed patterns are read as they are meant, or refused. Pasted tables stay tables."""

import networkx as nx
import pytest

from gss_stream import Index, InputError
from gss_stream.formats.options import BY_CONTENT
from gss_stream.formats.queries.pasted_text import read_pasted
from gss_stream.formats.read import read_queries, read_query


def pasted(text):
    return read_pasted(text.encode(), 1 << 20, BY_CONTENT)[0]


def of_the_command_line(text):
    return read_queries(text)[0]


def pairs_of(graph):
    return {frozenset(edge[:2]) for edge in graph.edges()}


each_way_in = pytest.mark.parametrize("read", [pasted, of_the_command_line, read_query])


@each_way_in
@pytest.mark.parametrize(
    ("text", "usual"),
    [
        ("a-b b-c c-a", "a-b,b-c,c-a"),
        ("a-b;b-c;c-a", "a-b,b-c,c-a"),
        (" a - b ; b - c ; c - a ; ", "a-b,b-c,c-a"),
        ("a-b;\nb-c;\nc-a;\n", "a-b,b-c,c-a"),
        ("a-b b-c\nc-d d-a", "a-b-c-d-a"),
        ("a-b\tc-d", "a-b,c-d"),
        ("1-2 2-3", "1-2-3"),
        ("ann-bo bo-cy", "ann-bo,bo-cy"),
        ("hub-x hub-y hub-z", "hub-x,hub-y,hub-z"),
        ('a:p-[t]->b b->"c d"', 'a:p-[t]->b->"c d"'),
        ("cycle 5", "cycle:5"),
        ("Clique : 4", "clique:4"),
        (" triangle ", "triangle"),
    ],
)
def test_other_spellings_give_the_same_pattern(read, text, usual):
    query, expected = read(text), read_query(usual)
    assert (list(query.vertices()), list(query.edges())) == (list(expected.vertices()), list(expected.edges()))
    assert query.warnings == ()


def test_they_find_what_they_describe():
    index = Index.build(nx.petersen_graph())
    assert [index.match(text, count=True).count for text in ("a-b b-c c-a", "a-b;b-c;c-a", "cycle 5")] == [0, 0, 12]


@each_way_in
@pytest.mark.parametrize("text", ["cycle-5", "cycle5", "cycle(5)", "cycle=5", "5-cycle", "5 cycle"])
def test_a_misspelt_name_is_refused_with_the_right_one(read, text):
    with pytest.raises(InputError, match="write cycle:5"):
        read(text)


@each_way_in
@pytest.mark.parametrize(
    "text",
    [
        "a-b b-c c-",
        "a--b b--c",
        "a=>b b=>c",
        "a\u2013b b\u2013c",
        "(a)-(b) (b)-(c)",
        "a b, b c, c a",
        "a b b c",
        "a-b-",
    ],
)
def test_a_slip_is_refused_with_the_forms_that_work(read, text):
    with pytest.raises(InputError, match="a-b,b-c,c-a"):
        read(text)


@pytest.mark.parametrize(("text", "reason"), [("MATCH (a) RETURN a", "looks like Cypher"), (" \n", "is empty")])
def test_text_that_is_no_graph_is_named(text, reason):
    with pytest.raises(InputError, match=reason):
        pasted(text)


@pytest.mark.parametrize(
    ("text", "pairs", "is_told"),
    [
        ("HLA-A HLA-B", [("HLA-A", "HLA-B")], True),
        ("HLA-A;HLA-B\nHLA-B;HLA-C", [("HLA-A", "HLA-B"), ("HLA-B", "HLA-C")], True),
        ("0-0 0-1\n0-0 1-0", [("0-0", "0-1"), ("0-0", "1-0")], True),
        ("wheel 5", [("wheel", "5")], True),
        ("New York,Los Angeles", [("New York", "Los Angeles")], True),
        ("HLA-A TP53\nHLA-B TP53", [("HLA-A", "TP53"), ("HLA-B", "TP53")], False),
        ("HLA-A;TP53\nHLA-B;TP53", [("HLA-A", "TP53"), ("HLA-B", "TP53")], False),
        ("a b\nb c", ["ab", "bc"], False),
        ("graph { a -- b }", ["ab"], False),
        ('{"edges": [["a", "b"]]}', ["ab"], False),
        ('[["a", "b"], ["b", "c"]]', ["ab", "bc"], False),
        ("Bw", ["01", "02", "12"], False),
    ],
)
def test_a_files_text_is_read_as_that_file(text, pairs, is_told):
    query = pasted(text)
    assert pairs_of(query) == set(map(frozenset, pairs))
    assert any("read as a table" in warning for warning in query.warnings) == is_told


def test_a_file_with_a_patterns_name_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cycle-5").write_text("a-b b-c\n")
    assert pairs_of(read_query("cycle-5")) == {frozenset(("a-b", "b-c"))}
