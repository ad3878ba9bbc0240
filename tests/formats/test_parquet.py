"""Parquet is read as columns, and gives what the same table gives as text."""

import datetime as dt

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from gss_stream import InputError, read_graph
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from gss_stream.formats.tables import sheets
from tests.formats.property_graphs import edges_of, kept

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = 2500  # more than are turned into text
ENDS = {
    "small numbers": list(range(ROWS)),
    "large and negative numbers": [(at - 9) * 10**12 for at in range(ROWS)],
    "whole floats": [float(at) for at in range(ROWS)],
    "padded text": [f" n{at}" for at in range(ROWS)],
    "categories": pd.Categorical([f"n{at % 700}" for at in range(ROWS)]),
}


@pytest.mark.parametrize("model", ["simple", "property"])
@pytest.mark.parametrize("ends", ENDS)
def test_long_parquet_gives_what_csv_gives_and_is_not_turned_into_text(tmp_path, monkeypatch, ends, model):
    frame = pd.DataFrame({"source": ENDS[ends], "target": range(1, ROWS + 1)})
    frame["time"] = pd.to_datetime(range(1_700_000_000, 1_700_000_000 + ROWS), unit="s", utc=True)
    frame.to_parquet(tmp_path / "table.parquet")
    frame.to_csv(tmp_path / "table.csv", index=False, float_format="%.0f")
    as_line, rows_as_text = sheets.as_line, []
    monkeypatch.setattr(sheets, "as_line", lambda row: rows_as_text.append(row) or as_line(row))
    graph, expected = (read_graph(tmp_path / name, model=model) for name in ("table.parquet", "table.csv"))
    assert list(graph.edges()) == list(expected.edges())
    assert [warning.replace(".parquet", ".csv") for warning in graph.warnings] == list(expected.warnings)
    assert len(rows_as_text) == 1000
    events = [list(read_events(tmp_path / name, Reading(model=model))) for name in ("table.parquet", "table.csv")]
    assert events[0] == events[1]


@pytest.mark.parametrize("model", ["simple", "property"])
def test_odd_rows_are_judged_as_in_text(tmp_path, model):
    rows = [("a", "b"), (None, None), ("lone", None), ("# remark", None), ("x" * 5000, "b"), ("b", "c")]
    path = tmp_path / "table.parquet"
    pd.DataFrame(rows, columns=["source", "target"]).to_parquet(path)
    with pytest.raises(InputError, match=r"line 4: an edge needs two ids.*2 in all"):
        read_graph(path, model=model)
    graph = read_graph(path, model=model, skip_bad_rows=True)
    assert list(graph.edges()) == [("a", "b", None), ("b", "c", None)]
    assert "lone" in dict(graph.vertices())
    assert any("line 5 starts with # and is taken for a comment" in warning for warning in graph.warnings)


def test_a_row_that_equals_the_titles_is_an_edge(tmp_path):
    pd.DataFrame({"0": [0, 1], "1": [1, 2]}).to_parquet(tmp_path / "table.parquet")
    assert list(read_graph(tmp_path / "table.parquet").edges()) == [("0", "1", None), ("1", "2", None)]


def test_a_time_keeps_its_zone_as_a_property(tmp_path):
    moments = [dt.datetime(2025, 1, 1, 12), dt.datetime(2025, 7, 1, 12), None]
    zoned = pa.array(moments, pa.timestamp("us", "Europe/Oslo"))
    table = pa.table({"source": [1, 2, 3], "target": [2, 3, 1], "time": zoned, "seen": zoned})
    parquet.write_table(table, tmp_path / "table.parquet")
    for source in tmp_path / "table.parquet", table.to_pandas():
        assert [(edge.get("ts"), edge.get("seen")) for edge in edges_of(kept(source))] == [
            (1735732800.0, "2025-01-01T13:00:00+01:00"),
            (1751371200.0, "2025-07-01T14:00:00+02:00"),
            (None, None),
        ]
