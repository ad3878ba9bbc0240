"""Cypher against DuckDB and Kuzu: warm, on one thread, in CPU time, each from its own loaded graph.

Every answer is checked against the query set's. Our time runs from the text to the rows, so it includes parsing and
planning. Kuzu gets the same text with its chains of comparisons written out. Name queries to run only those, and add
`--no-kuzu` to leave it out.
"""

import json
import re
import sys
from functools import cache
from statistics import geometric_mean, median

import duckdb
import kuzu
import pandas
import pyarrow as pa

from benchmarks.common import cpu_timed, data_file, print_header, print_row
from gss_stream import Index

ROUNDS, SECONDS_FOR_ROUNDS, KUZU_SECONDS = 21, 3, 120


@cache
def index_of(name):
    return Index.build(data_file(name), model="property", labels=False, threads=1)


@cache
def duckdb_of(name):
    """The file's columns are the ends, perhaps one number, and the time."""
    database = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    rows = pandas.read_csv(data_file(name), **({} if ".csv" in name else {"sep": " ", "header": None}))
    rows.columns = ["u", "v", *rows.columns[2:-1], "ts"]
    database.from_df(rows).create("e")
    return database


@cache
def kuzu_of(name):
    source = duckdb_of(name)
    edges = pa.table(source.sql("FROM e").fetchnumpy())
    vertices = pa.table(source.sql("SELECT u FROM e UNION SELECT v FROM e").fetchnumpy())
    connection = kuzu.Connection(kuzu.Database(":memory:", buffer_pool_size=8 << 30, max_num_threads=1))
    columns = (f"{each.name} {'DOUBLE' if each.type == pa.float64() else 'INT64'}" for each in list(edges.schema)[2:])
    connection.execute("CREATE NODE TABLE V (id INT64 PRIMARY KEY)")
    connection.execute(f"CREATE REL TABLE E (FROM V TO V, {', '.join(columns)})")
    connection.execute("COPY V FROM $rows", {"rows": vertices})
    connection.execute("COPY E FROM $rows", {"rows": edges})
    connection.set_query_timeout(1000 * KUZU_SECONDS)
    return connection


def without_chains(text):
    return re.sub(r"< (\w\.ts)(?= <)", r"< \1 AND \1", text)


def median_seconds(count_of, expected):
    """The first run warms up, unless it alone has used up the time."""
    times = []
    while len(times) <= ROUNDS and sum(times) < SECONDS_FOR_ROUNDS:
        count, spent = cpu_timed(count_of)
        assert count == expected, f"{count} in place of {expected}"
        times.append(spent)
    return median(times[1:] or times)


def against_kuzu(query, own):
    connection, text = kuzu_of(query["graph"]), without_chains(query["query"])
    try:
        spent = median_seconds(lambda: connection.execute(text).get_next()[0], query["count"])
    except RuntimeError as error:
        return (f"over {KUZU_SECONDS} s" if "Interrupted" in str(error) else str(error)[:60]), ""
    return f"{spent:.3g} s", f"{spent / own:,.0f}"


def compare(query):
    index, database = index_of(query["graph"]), duckdb_of(query["graph"])
    own = median_seconds(lambda: index.query(query["query"]).rows[0][0], query["count"])
    peer = median_seconds(lambda: database.execute(query["sql"]).fetchall()[0][0], query["count"])
    other = ("", "") if "--no-kuzu" in sys.argv else against_kuzu(query, own)
    print_row(query["name"], f"{1000 * own:.3g} ms", f"{peer:.3g} s", f"{peer / own:,.1f}", *other)
    return peer / own


def main():
    queries = json.loads(data_file("queries/timed.json").read_text())
    chosen = [each for each in queries if each["name"] in sys.argv] or queries
    Index.build([]).query("RETURN 1")  # loads the kernels
    print_header("query", "ours", "DuckDB", "ratio", "Kuzu", "ratio")
    print_row("geometric mean", "", "", f"{geometric_mean(list(map(compare, chosen))):.1f}", "", "")


if __name__ == "__main__":
    main()
