"""A column's kind comes from all its values, alike in files, frames, JSON records and mappings."""

import csv
import datetime as dt
import io
import json
import random
import re
import shlex

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from gss_stream import Index, InputError
from gss_stream.events.event import as_fields
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from gss_stream.formats.source import Source, opened
from gss_stream.formats.tables import held_parts
from gss_stream.formats.tables.cells import seconds
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.record_files import mapped_records
from gss_stream.ingest.mapping.rules import RecordMapping
from tests.formats.property_graphs import edges_of, kept, same, vertices_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NINE = dt.datetime(2025, 6, 17, 9, tzinfo=dt.UTC).timestamp()
DAY = 86_400
MIDNIGHT = NINE - 9 * 3600
FORMS = ["file", "published", "frame", "parquet", "json", "mapping"]


def as_csv(columns, separator=","):
    text = io.StringIO()
    rows = ([f"u{at}", f"v{at}", *cells] for at, cells in enumerate(zip(*columns.values())))
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows([["from", "to", *columns], *rows])
    return text.getvalue()


def flattened(events):
    return [fields | fields.get("props", {}) for fields in map(as_fields, events)]


@pytest.fixture
def read(tmp_path):
    def read(columns, form="file", separator=",", **options):
        """The edges, and all that is said. The last column is the time of a mapping, unless it is an amount."""
        path, text = tmp_path / "table", as_csv(columns, separator)
        path.write_text(text)
        reading, said = Reading(model="property", **options), []
        if form == "published":
            return flattened(read_events(path, reading, said.append)), " ".join(said)
        if form == "mapping":
            last = list(columns)[-1]
            field = 'props = { amount = "amount" }' if last == "amount" else f"ts = '\"{last}\"'"
            (tmp_path / "m.toml").write_text(f'[[edge]]\nu = "from"\nv = "to"\n{field}\n')
            mapper = Mapper(RecordMapping.read(tmp_path / "m.toml"), "property")
            with opened(Source(str(path), reading)) as source:
                events = [event for _, some in mapped_records(source, mapper, None) for event in some]
            return flattened(events), " ".join(source.all_warnings())
        frame = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)
        if form == "parquet":
            frame.to_parquet(path)
        if form == "json":
            frame.to_json(path, orient="records", lines=True)
        graph = kept(frame if form == "frame" else path, **options)
        return edges_of(graph), " ".join(graph.warnings)

    return read


def column(edges, name):
    return [edge.get(name) for edge in edges]


AMOUNTS = [
    (["$12,500.00", "$40.25", "-$9.50", "($3)"], [12500.0, 40.25, -9.5, -3]),
    (["$12,500", "$950"], [12500, 950]),
    (["1.250,75 €", "12.500 €", "40 €"], [1250.75, 12500, 40]),
    (["EUR 1\xa0250,50", "EUR 3,00-"], [1250.5, -3.0]),
    (["CHF 1'250.50", "CHF 7.-"], [1250.5, 7]),
    (["₹1,25,000", "₹40"], [125000, 40]),
    (["12,500", "1,250,000", "950"], [12500, 1250000, 950]),
    (["12,500", "9.5"], [12500, 9.5]),
    (["12.500", "1.250.000"], [12500, 1250000]),
    (["12,500", "0,5"], [12.5, 0.5]),
    (["+12.50", "\u221240.00", ""], [12.5, -40.0, None]),
    (["\uff11\uff12\uff0e\uff15", "3"], [12.5, 3]),
    (["$5", "pending", "$6"], [5, "pending", 6]),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("cells", "expected"), AMOUNTS)
def test_amounts_that_their_values_settle(read, form, cells, expected):
    edges, said = read({"amount": cells}, form)
    same(column(edges, "amount"), expected)
    assert "is read as the number" in said


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("cells", "advice", "options", "expected"),
    [
        (["12,500", "950"], "decimal", {"decimal": "."}, [12500, 950]),
        (["12,500", "950"], "decimal", {"decimal": ","}, [12.5, 950]),
        (["25000000000000000000", "5"], "numbers", {"numbers": ["amount"]}, [2.5e19, 5]),
        (["$5", "€6"], "numbers", {"numbers": "amount"}, [5, 6]),
        (["5 kg", "6.5 kg"], "numbers", {"numbers": ["amount"]}, [5, 6.5]),
        (["R 1 250.50", "R 4"], "numbers", {"numbers": ["amount"]}, [1250.5, 4]),
        (["0x10", "0xff"], "numbers", {"numbers": ["amount"]}, [16, 255]),
        (["000120", "000015"], "numbers", {"numbers": ["amount"]}, [120, 15]),
    ],
)
def test_the_advised_flag_settles_an_amount(read, form, cells, advice, options, expected):
    edges, said = read({"amount": cells}, form)
    assert edges[0]["amount"] == cells[0]
    assert re.search(f"--{advice}|{advice}=", said)
    edges, said = read({"amount": cells}, form, **options)
    same(column(edges, "amount"), expected)
    assert "stay text" not in said


@pytest.mark.parametrize("form", ["file", "published", "mapping"])
def test_a_point_that_may_group_thousands(read, form):
    cells = {"amount": ["12.500", "950"]}
    edges, said = read(cells, form, ";")
    assert column(edges, "amount") == [12.5, 950]
    assert "give --decimal ," in said
    assert column(read(cells, form, ";", decimal=",")[0], "amount") == [12500, 950]
    assert column(read({"fee": ["0,5", "1"]} | cells, form, ";")[0], "amount") == [12500, 950]
    assert read(cells, form, ";", decimal=".")[1] == read({"amount": ["12.125", "0.5"]}, form, ";")[1] == ""


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("x", ["192.168.100.200", "10.100.200.123"]),
        ("x", ["555.123.456", "555.987.654"]),
        ("x", ["+4712345678", "+4787654321"]),
        ("x", ["1.2.10", "3.11.12"]),
        ("memo", ["$5", "lunch", "rent"]),
        ("card", ["12345678901234567890", "22345678901234567890"]),
        ("amount", ["$5M", "$2bn"]),
    ],
)
def test_what_only_looks_like_numbers_stays_text(read, title, cells):
    edges, _ = read({title: cells})
    assert (column(edges, title), column(edges, "ts")) == (cells, [None] * len(cells))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow_after_first
def test_the_last_row_of_a_long_table_settles_the_first(read, form):
    rows = 15_000  # which make several blocks
    edges, _ = read({"amount": ["12.500"] * rows + ["1.250,75"]}, form)
    assert (edges[0]["amount"], edges[-1]["amount"]) == (12500, 1250.75)
    edges, _ = read({"time": ["01/06/2025 09:00"] * rows + ["17/06/2025 09:00"]}, form)
    assert (edges[0]["ts"], edges[-1]["ts"]) == (NINE - 16 * DAY, NINE)


@pytest.mark.slow
def test_a_table_that_waits_on_disk_comes_back_whole(read, monkeypatch):
    monkeypatch.setattr(held_parts, "_PARTS_AS_THEY_ARE", 1)
    monkeypatch.setattr(held_parts, "_MEMORY_BYTES", 1000)
    rows = range(30_000)
    edges, _ = read({"time": rows, "memo": [f"m{at}" for at in rows], "amount": [f"${at}" for at in rows]})
    assert edges == [{"u": f"u{at}", "v": f"v{at}", "ts": at, "memo": f"m{at}", "amount": at} for at in rows]


SPELLINGS = [
    *("2025-06-17T09:00:00Z", "20250617T090000Z", "2025-06-17 09:00:00 UTC", "2025-06-17 11:00:00 +0200 CEST"),
    *("2025-06-17T11:00+02:00[Europe/Oslo]", "2025/06/17 9:00", "2025.06.17 09:00", "2025-6-17 9:00 AM"),
    *("6/17/2025 9:00", "17/06/2025, 09:00:00", "6/17/25 9:00 a.m.", "17.06.2025 09:00", "17.06.25 09.00"),
    *("17-06-2025 09:00", "Tue, 17 Jun 2025 02:00:00 -0700", "Tue, 17 Jun 2025 02:00:00 -0700 (PDT)"),
    *("17 Jun 2025 05:00 EDT", "Tue Jun 17 09:00:00 2025", "Tue Jun 17 09:00:00 +0000 2025", "17-JUN-25 09.00.00"),
    *("Tue Jun 17 09:00:00 UTC 2025", "[17/Jun/2025:11:00:00 +0200]", "Tuesday, June 17th, 2025 at 9:00 AM"),
    *("Tue Jun 17 2025 11:00:00 GMT+0200 (Central European Summer Time)", "Jun-17-2025 09:00:00 AM +UTC"),
    *("17JUN2025:09:00:00", "16 June 2025 11:00 PM -10:00", "2025-06-17T09:00:00Z[UTC]", "2025-06-17-09.00.00"),
    *("17. Juni 2025 09:00", "17 de junio de 2025 9:00", "2025年6月17日 09:00", "2025-06-17 11:00:00 Europe/Oslo"),
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_time_that_reads_in_one_way(read, text):
    assert seconds(text) == NINE
    assert column(read({"time": [text]})[0], "ts") == column(read({"sent": [text]})[0], "ts") == [NINE]


@pytest.mark.parametrize("text", ["6/7/2025", "17 Jun 2025 09:00 IST", "31/02/2025", "Jun 17 09:00", "09:00", "noon"])
def test_a_time_that_does_not(text):
    with pytest.raises(InputError, match="time"):
        seconds(text)


def test_spelled_times_agree_with_strftime(read):
    dice = random.Random(3)
    moments = [dt.datetime.fromtimestamp(dice.randrange(10**9, 2 * 10**9), dt.UTC) for _ in range(200)]
    for spelling in "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M:%S", "%c", "%a, %d %b %Y %T %z", "%Y%m%d%H%M%S":
        edges, _ = read({"time": [moment.strftime(spelling) for moment in moments]})
        assert column(edges, "ts") == [moment.timestamp() for moment in moments], spelling


TIMES = [
    ({"timestamp": [int(NINE) * 10**3, int(NINE) * 10**3 + 500]}, [NINE, NINE + 0.5]),
    ({"time": [int(NINE) * 10**6]}, [NINE]),
    ({"ts": [int(NINE) * 10**9, ""]}, [NINE, None]),
    ({"time": [int(NINE), int(NINE) * 10**3]}, [NINE, NINE]),
    ({"time": [20250617, 20250618]}, [MIDNIGHT, MIDNIGHT + DAY]),
    ({"time": ["6/1/2025 9:00", "6/17/2025 9:00"]}, [NINE - 16 * DAY, NINE]),
    ({"time": ["1/6/2025", "17/6/2025"]}, [MIDNIGHT - 16 * DAY, MIDNIGHT]),
    ({"date": ["2025-06-17", "2025-06-18"], "time": ["09:00:00", "9:30 PM"]}, [NINE, NINE + DAY + 45_000]),
    ({"date": ["2025-06-17", "2025-06-18"], "time": ["0900", "1015"]}, [NINE, NINE + DAY + 4500]),
    ({"date": [20250617, 20250617], "time": [90000, 101530]}, [NINE, NINE + 4530]),
    ({"date": ["2025-06-17"], "time": ["9.00.00"]}, [NINE]),
    ({"Uhrzeit": ["09:00"], "Datum": ["17.06.2025"]}, [NINE]),
    ({"hour": [9], "day": ["2025-06-17"]}, [NINE]),
    ({"duration": ["00:05:00"], "day": ["2025-06-17"]}, [MIDNIGHT]),
    ({"booked": ["2025-06-17 09:00"]}, [NINE]),
    ({"seen": [int(NINE)]}, [NINE]),
    ({"created_at": [int(NINE) * 10**3]}, [NINE]),
    ({"timestamp:long": [int(NINE)]}, [NINE]),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("columns", "expected"), TIMES)
def test_times_that_their_values_settle(read, form, columns, expected):
    assert column(read(columns, form)[0], "ts") == expected


@pytest.mark.parametrize(("columns", "expected"), TIMES)
def test_the_same_times_once_pandas_has_typed_them_and_in_a_simple_store(tmp_path, columns, expected):
    (tmp_path / "table").write_text(as_csv(columns))
    assert column(edges_of(kept(pd.read_csv(tmp_path / "table"))), "ts") == expected
    assert [event.ts for event in read_events(tmp_path / "table")] == expected


def test_a_clock_with_a_dot_needs_a_date_beside_it(read):
    assert column(read({"date": ["2025-06-17"], "time": ["9.30"]})[0], "ts") == [NINE + 1800]
    assert column(read({"time": ["9.30"]})[0], "ts") == [9.3]


def test_unknown_titles_above_money_are_a_header(tmp_path):
    (tmp_path / "table").write_text("who,whom,owed\na,b,$5.50\n")
    assert edges_of(kept(tmp_path / "table")) == [{"u": "a", "v": "b", "owed": 5.5}]


def test_a_sheet_with_a_date_and_a_clock(tmp_path):
    book = openpyxl.Workbook()
    for row in ["from", "to", "date", "time", "amount"], ["a", "b", dt.date(2025, 6, 17), dt.time(9), "$5.50"]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    (edge,) = edges_of(kept(tmp_path / "book.xlsx"))
    assert (edge["ts"], edge["amount"]) == (NINE, 5.5)


def test_a_column_that_only_its_values_chose_is_named_and_stays_a_property(read):
    edges, said = read({"booked": ["2025-06-17"] * 20 + ["soon"]})
    assert (edges[0]["ts"], edges[0]["booked"], edges[-1].get("ts")) == (MIDNIGHT, "2025-06-17", None)
    assert "times are taken from 'booked'" in said
    assert "some edges have no time" in said


@pytest.mark.parametrize("title", ["account_no", "phone", "amount", "props.seen"])
def test_ids_and_amounts_in_the_range_of_times_are_none(read, title):
    assert column(read({title: [int(NINE)]})[0], "ts") == [None]


@pytest.mark.parametrize(
    ("columns", "before", "after"),
    [
        ({"time": ["01/06/2025 09:00", "02/06/2025"]}, None, NINE - 16 * DAY),
        ({"booked": ["2025-06-17"], "due": ["2025-07-01"]}, None, MIDNIGHT),
        ({"start_date": ["2025-06-17"], "start_time": ["9:00"], "end_date": ["2025-07-01"]}, None, NINE),
        ({"date": ["2025-06-17"], "time": [9]}, 9, MIDNIGHT),
        ({"time": ["0900"]}, None, 9 * 3600),
        ({"time": ["09:00:00"]}, None, 9 * 3600),
        ({"time": [45825.375]}, 45825.375, NINE),
        ({"date": [45825], "time": ["09:00"]}, None, NINE),
    ],
)
def test_the_first_advised_flag_settles_a_time(read, columns, before, after):
    edges, said = read(columns)
    assert edges[0].get("ts") == before
    flag, value = shlex.split(said[said.index("--time-") :])[:2]
    assert read(columns, **{flag[2:].replace("-", "_"): value})[0][0]["ts"] == after


@pytest.mark.parametrize("form", FORMS)
def test_the_flags_of_times(read, form):
    assert column(read({"time": [1500]}, form, time_unit="ms")[0], "ts") == [1.5]
    assert column(read({"time": [20250617]}, form, time_unit="s")[0], "ts") == [20250617]
    assert column(read({"time": ["2025 168 09"]}, form, time_format="%Y %j %H")[0], "ts") == [NINE]
    if form != "mapping":
        columns = {"d": ["06/07/2025"], "h": ["0900"]}
        for spelling in "%m/%d/%Y", "%m/%d/%Y %H%M":
            edges, _ = read(columns, form, time_column="d,h", time_format=spelling)
            assert (edges[0]["ts"], edges[0].get("d"), edges[0].get("h")) == (NINE - 10 * DAY, None, None)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"x": [1]}, {"time_unit": "ms"}, "name one with --time-column"),
        ({"x": [1]}, {"time_unit": "weeks"}, "one of s, ms"),
        ({"x": [1]}, {"time_format": "%Q"}, "as for strptime"),
        ({"x": [1]}, {"decimal": ";"}, "a point or a comma"),
        ({"x": [1]}, {"numbers": ["y"]}, "--numbers names 'y', but the properties are 'x'"),
        ({"x": ["12,500"]}, {"numbers": ["x"]}, "give --decimal"),
        ({"x": ["1/2/2025"]}, {"time_column": "x"}, "give --time-format"),
        ({"x": ["1/2/2025", "13/2/2025", "2/13/2025"]}, {"time_column": "x"}, "mix two orders"),
        ({"time": ["noon"]}, {"time_format": "%Y"}, "do not fit --time-format"),
        ({"x": [1]}, {"time_column": "x,x"}, "DATE,CLOCK"),
        ({"x": ["IN", "up"]}, {"direction_column": "x"}, "line 3: a direction must be"),
    ],
)
def test_a_flag_that_does_not_fit_is_refused(read, columns, options, cause):
    with pytest.raises(InputError, match=cause):
        read(columns, **options)


@pytest.mark.slow
def test_any_mix_of_cells_is_read_or_refused_and_no_cell_goes_missing(read):
    dice = random.Random(5)
    cells = [*SPELLINGS, *(cell for some, _ in AMOUNTS for cell in some), "", "NULL", "0900", "09:00", "1e400", "-0"]
    cells += [".5", ",5", "(", "$", "9" * 30, "0001-01-01 00:00 Asia/Tokyo", "\u0661/\u0662/2025", "20250231", "45825"]
    flags = [{}, {}, {"decimal": ","}, {"numbers": ["amount"]}, {"time_column": "date,time"}, {"time_unit": "excel"}]
    flags += [{"time_format": "%d/%m/%Y"}, {"skip_bad_rows": True}]
    read_count = 0
    for _ in range(400):
        columns = {title: dice.choices(dice.sample(cells, 2), k=3) for title in ("date", "time", "amount")}
        options = dice.choice(flags)
        try:
            edges, _ = read(columns, dice.choice(["file", "frame", "json"]), **options)
        except InputError:
            continue
        read_count += 1
        for edge in edges:
            written = columns["amount"][int(edge["u"][1:])]
            assert not written or edge["amount"] == written or type(edge["amount"]) in (int, float)
    assert read_count > 100


def test_a_mapping_refuses_dates_that_leave_the_day_open(read):
    with pytest.raises(InputError, match="give --time-format"):
        read({"at": ["1/2/2025"]}, "mapping")


def test_advice_on_a_frame_names_keywords(read):
    assert 'time_format="%d/%m/%Y" or time_format="%m/%d/%Y"' in read({"time": ["1/2/2025"]}, "frame")[1]
    edges, said = read({"amount": ["12.50"]}, "frame")
    assert edges[0]["amount"] == "12.50"
    assert 'numbers="amount" reads them' in said


def test_graphs_that_declare_their_kinds_keep_them(tmp_path):
    attributes = {"amount": "$5", "day": "2025-06-17"}
    assert edges_of(kept(nx.DiGraph([("a", "b", attributes)]))) == [{"u": "a", "v": "b"} | attributes]
    assert edges_of(kept(nx.DiGraph([("a", "b", attributes)]), numbers=["amount"]))[0]["amount"] == 5
    own = {"edges": [{"u": "a", "v": "b", "ts": NINE * 1000, "props": attributes}]}
    (tmp_path / "own.json").write_text(json.dumps(own))
    assert edges_of(kept(tmp_path / "own.json")) == [{"u": "a", "v": "b", "ts": NINE * 1000} | attributes]


def test_the_columns_of_vertices_have_kinds_too(tmp_path):
    (tmp_path / "vertices").write_text('id,balance,limit\na,"$1,250.50",007\n')
    (tmp_path / "edges").write_text("from,to,x\na,b,01\n")
    graph = kept(tmp_path / "edges", vertices=tmp_path / "vertices", numbers=["limit", "x"])
    assert (vertices_of(graph)["a"][1], edges_of(graph)[0]["x"]) == ({"balance": 1250.5, "limit": 7}, 1)
    with pytest.raises(InputError, match="--numbers names 'y'"):
        kept(tmp_path / "edges", vertices=tmp_path / "vertices", numbers=["y"])


@pytest.mark.parametrize(
    ("condition", "told"),
    [
        ("e.amount > 100", "holds text such as '900.00'"),
        ("2 * e.fee <= e.amount", "holds text such as '900.00'"),
        ("e.amount IN [900]", "--numbers amount"),
        ("(a)-[{amount: 900}]->()", "--numbers amount"),
        ("e.fee = '5'", "compared with text, but holds numbers"),
        ("e.amount = '900.00' AND e.fee > 1", None),
    ],
)
def test_a_note_tells_of_text_that_is_compared_with_a_number(condition, told):
    index = Index.build([], model="property", labels=False)
    index.apply({"op": "add_edge", "u": "a", "v": "b", "id": "e", "props": {"amount": "900.00", "fee": 5}})
    query = f"MATCH (a)-[e]->() WHERE {condition} RETURN count(*)"
    assert [told in note for note in index.query(query).notes if "compared" in note] == ([True] if told else [])
    index.apply({"op": "add_edge", "u": "a", "v": "b", "id": "e", "props": {"amount": 900, "fee": 5}})
    assert not any("holds text" in note for note in index.query(query).notes)
