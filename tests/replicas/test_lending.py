"""Views that are read in place from the writer's memory. The writer's own view is their twin."""

import os
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index
from gss_stream.graph import buffers
from gss_stream.graph.packed_ids import IdFinder, LivePackedIds, PackedIds
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.lending import Borrower, Lender, Request, can_borrow
from tests.oracles import in_batches, random_events, snapshot_contents, writer_of
from tests.processes import ROOT
from tests.property_oracles import random_property_events

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shares the memory")


@pytest.fixture(autouse=True)
def sharing(monkeypatch):
    monkeypatch.setattr(buffers, "_SHARED_BYTES", 64)
    buffers.share_buffers()
    yield
    buffers.share_buffers(False)


def lender_of(index):
    return Lender(writer_of(index).replica, Feed(writer_of(index).replica))


def borrower_of(index, lender):
    return Borrower(
        lambda request: pickle.loads(pickle.dumps(lender.lend(request, 0))), writer_of(index).replica.settings
    )


def contents(view):
    graph = view.graph
    details = (list(edge_records(graph)), list(vertex_records(graph))) if graph.multigraph else None
    slots = [graph.slot_of(str(name)) for name in range(60)]
    return snapshot_contents(graph), graph.version, slots, view.labels.counts.tolist(), repr(details)


@pytest.mark.parametrize(("model", "events"), [("simple", random_events), ("property", random_property_events)])
@pytest.mark.slow_after_first
def test_a_borrowed_view_stays_as_it_was_while_the_writer_goes_on(model, events):
    index = Index.build([], model=model)
    index.apply({"op": "add_edge", "u": f"far {n}", "v": f"far {n + 1}"} for n in range(600))
    lender = lender_of(index)
    borrower, kept = borrower_of(index, lender), []
    for turn, batch in enumerate(in_batches(events(2, 300), 2, (1, 2, 9))):
        index.apply(batch)
        view, expected = borrower.next_view(), contents(writer_of(index).replica.view())
        assert contents(view) == expected
        assert not view.graph.adjacency.degree.flags.writeable
        kept += [(view, expected)] * (turn % 9 == 0)
    assert len(kept) > 3
    assert all(contents(view) == expected for view, expected in kept)

    del view, kept
    assert borrower.next_view() is None
    assert not lender._lent


def test_a_slice_of_one_array_keeps_its_loan():
    index = Index.build(nx.path_graph(500))
    borrower = borrower_of(index, lender_of(index))
    degrees = borrower.next_view().graph.adjacency.degree[1:40]
    for vertex in range(1, 30):
        index.apply({"op": "add_edge", "u": vertex, "v": vertex + 200})
        assert borrower.next_view().graph.adjacency.degree[vertex] == 3
    assert degrees.tolist() == [2] * 39


def test_a_late_request_returns_no_later_loan_and_a_dead_borrower_returns_all():
    lender = lender_of(Index.build(nx.path_graph(50)))
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    for process, number in (dead.pid, 1), (os.getpid(), 5), (os.getpid(), 3):
        lender.lend(Request(process, number, frozenset(), Position()), 0)
    assert set(lender._lent) == {(os.getpid(), 5), (os.getpid(), 3)}


def test_another_process_reads_the_graph_in_place():
    index = Index.build(nx.grid_2d_graph(100, 100))
    lender = lender_of(index)
    loan = lender.lend(Request(os.getpid(), 1, frozenset(), Position()), 0)
    assert len(pickle.dumps(loan)) < 4000
    program = (
        "import pickle, sys; from gss_stream.replicas.lending import *; loan = pickle.load(sys.stdin.buffer);"
        "graph = Borrower(lambda _: loan, None).next_view().graph;"
        "print(*sorted(graph.names[graph.row(graph.slot_of('(0, 0)'))]))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(loan), cwd=ROOT)
    assert printed.strip() == b"(0, 1) (1, 0)"


def test_a_block_is_known_by_its_name_and_not_by_its_number():
    lender = lender_of(Index.build([]))
    sample = lender.sample()
    assert can_borrow(sample)
    assert not can_borrow(sample._replace(block=sample.block._replace(name="gss-another")))
    assert not can_borrow(None)


def test_packed_ids_read_as_an_array_of_ids_does():
    chance, plain = np.random.default_rng(1), np.full(40, None, object)
    live = LivePackedIds(PackedIds.of([]))
    for turn in range(200):
        slots = chance.choice(40, 5, replace=False).astype(np.int32)
        plain[slots] = [f"é{turn} {slot}" if chance.random() < 0.8 else None for slot in slots]
        live.assign(40, slots, plain[slots].tolist())
        ids, rows = live.freeze(), chance.integers(40, size=(3, 2))
        assert (ids.tolist(), ids[rows].tolist(), ids[slots[0]]) == (
            plain.tolist(),
            plain[rows].tolist(),
            plain[slots[0]],
        )
    find = IdFinder(ids)
    for _ in range(10):  # Past its scans, it sorts.
        assert all(find(name) == slot for slot, name in enumerate(plain) if name)
        assert find("nobody") == -1
    assert len(ids.text) < 1000
