"""Which columns of a table are the ends: by titles and values, in files, frames and JSON records."""

import io
import json
import random
from pathlib import Path

import pandas as pd
import pytest

from gss_stream import InputError, read_graph
from gss_stream.formats.event_file import read_events
from tests.formats.test_formats import edges, read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FAULTS = Path(__file__).parent / "faults"
SMALL = [(1, 2), (2, 3), (3, 1), (3, 4), (5, 4), (2, 5)]


def table(header, row, pairs):
    """`row` is a template, in which u and v are the ends, i counts the rows, and r and s are random."""
    chance = random.Random(row)
    rows = [
        row.format(
            u=u,
            v=v,
            i=i,
            j=i + 3,
            k=7001 + i,
            t=1700000000 + 60 * i,
            r=chance.randrange(100, 60000),
            s=chance.randrange(1, 6),
            d=f"2024-01-{1 + i % 28:02}",
            U=u % 3,
            V=v % 3,
        )
        for i, (u, v) in enumerate(pairs)
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


def some_pairs(rows, vertices):
    chance = random.Random(rows)
    return SMALL if rows == 6 else [chance.sample(range(1, vertices), 2) for _ in range(rows)]


@pytest.mark.parametrize(
    ("name", "vertices", "edge_count"),
    [
        ("time-titles-as-ends-a.csv", 5, 6),
        ("row-key-as-end-a.csv", 5, 6),
        ("headless-wide-a.dat", 5, 6),
        ("zeek-log-a.log", 5, 6),
        ("two-id-ranges-a.konect", 6, 6),
        ("matrix-as-edges-a.txt", 5, 6),
        ("lad-a.lad", 5, 5),
        ("json-edges-lost-a.json", 4, 4),
        ("neo4j-export-a.csv", 4, 3),
        ("dot-a.dot", 3, 3),
        ("plain-titles-refused-a.csv", 5, 6),
    ],
)
def test_awkward_files_are_read_and_published_alike(tmp_path, name, vertices, edge_count):
    graph = read(tmp_path, (FAULTS / name).read_bytes())
    assert (graph.vertex_count, graph.edge_count) == (vertices, edge_count)
    published = {frozenset((event.u, event.v)) for event in read_events(FAULTS / name) if event.op == "add_edge"}
    assert published == {frozenset(edge[:2]) for edge in graph.edges()}


TABLES = [
    (
        "TXN_ID,ACCOUNT_ID,COUNTER_PARTY_ACCOUNT_NUM,TXN_SOURCE_TYPE_CODE,tx_count,TXN_AMOUNT_ORIG,start,end",
        "{i},{u},{v},WIRE,1,{r}.5,{s},{s}",
        "{u} {v}",
    ),
    ("start,end,caller_no,other_no,cost", "{i},{j},{u},{v},0.5", "{u} {v}"),
    ("start,end,who,whom", "{t},{t},p{u},p{v}", "p{u} p{v}"),
    ("from,to,guest,hotel", "{d},{d},g{u},h{v}", "g{u} h{v}"),
    ("person,company,from,to", "p{u},c{v},199{s},200{s}", "p{u} c{v}"),
    ("start,end,length", "{u},{v},{r}", "{u} {v}"),
    ("start,end,street,surface", "{u},{v},road {r},tar{s}", "{u} {v}"),
    (
        "tran_id,orig_acct,bene_acct,tx_type,base_amt,tran_timestamp,is_sar,alert_id",
        "{i},{u},{v},TRANSFER,{r}.25,{d}T00:00:00Z,False,-1",
        "{u} {v}",
    ),
    (
        "step,type,amount,nameOrig,oldbalanceOrg,newbalanceOrig,nameDest,oldbalanceDest,newbalanceDest,isFraud",
        "1,PAYMENT,{r}.6,C{u},{r}.0,0.0,M{v},0.0,0.0,0",
        "C{u} M{v}",
    ),
    (
        "Timestamp,From Bank,Account,To Bank,Account.1,Amount Paid,Payment Currency",
        "2022/09/01 00:20,{U},8000E{u}F,{V},8000E{v}F,{r}.3,Euro",
        "8000E{u}F 8000E{v}F",
    ),
    (
        "TRANSACTION_ID,TX_DATETIME,CUSTOMER_ID,TERMINAL_ID,TX_AMOUNT,TX_TIME_SECONDS,TX_FRAUD",
        "{i},{d} 00:00:31,{u},{v},{r}.16,{j},0",
        "customer:{u} terminal:{v}",
    ),
    ("ref,holder,outlet,sum", "T{k},A{u},S{v},{r}.5", "A{u} S{v}"),
    ("LFD,KONTO,LADEN,BETRAG", "{k},A{u},S{v},{r}.5", "A{u} S{v}"),
    ("order_id,date,buyer_code,product,city", "o{k},{d},b{u},p{v},town", "b{u} p{v}"),
    ("date,winner,loser,tournament", "{d},p{u},p{v},open {s}", "p{u} p{v}"),
    ("tournament,home_team,away_team,home_score,away_score", "cup {s},t{u},t{v},{U},{V}", "t{u} t{v}"),
    (
        "ride_id,started_at,ended_at,start_station_name,end_station_name,start_lat,end_lat",
        "R{k},{d} 10:00,{d} 11:00,St {u},St {v},40.{u}1,40.{v}1",
        "St_{u} St_{v}",
    ),
    (
        "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport",
        "2011/08/10 09:46:59,1.{r},udp,10.0.0.{u},{r},->,10.0.1.{v},53",
        "10.0.0.{u} 10.0.1.{v}",
    ),
    ("subject,sender,recipient", "re {r},p{u},p{v}", "p{u} p{v}"),
    ("start,caller,callee", "{j},{u},{v}", "{u} {v}"),
    ("source,src_ip,dst_ip", "probe{s},::{u},::{v}", "::{u} ::{v}"),
    ("begin,finish,one,other", "{i},{j},{u},{v}", "{u} {v}"),
    ("VISIT_ID,PATIENT,DOCTOR,FEE", "V{k},P{u},D{v},{r}", "P{u} D{v}"),
    ("loan_id,reader_id,book_id,days", "{j},{u},{v},{s}", "reader:{u} book:{v}"),
    ("", "{s},{U},C{u},N{r},C{v},443", "C{u} C{v}"),
    ("pupil,club,role", "p{u},c{v},r{s}", "p{u} c{v}"),
    ("a,b,a_class,b_class", "{u},{v},k{U},k{V}", "{u} {v}"),
    ("userId,movieId,rating,timestamp", "{u},{v},{s}.5,{t}", "user:{u} movie:{v}"),
    ("user_id,friend_id", "{u},{v}", "{u} {v}"),
    ("Person.id|Post.id|creationDate", "{u}|{v}|{d}", "Person:{u} Post:{v}"),
    ("creationDate|Person.id|Person.id", "{d}T10:00:00.000+0000|{u}|{v}", "{u} {v}"),
    (":START_ID(Actor),role,:END_ID(Movie),:TYPE", "{u},part {r},{v},ACTED_IN", "Actor:{u} Movie:{v}"),
    (":END_ID(Actor),who:START_ID(Actor)", "{u},{v}", "{u} {v}"),
    ("", "Z{s},41{s},A{u},{u},A{v},{v},,0,CR2", "A{u} A{v}"),
    ("", "{t} {u} {v}", "{u} {v}"),
    ("", "{u} {v} {s} {t}", "{u} {v}"),
    ("", "{d},p{u},p{v},{r}.5", "p{u} p{v}"),
    ("", "{k},p{u},p{v},{r}.5", "p{u} p{v}"),
    ("", "{t}.25\tC{k}x\t10.0.0.{u}\t{r}\t10.0.1.{v}\t443\ttcp", "10.0.0.{u} 10.0.1.{v}"),
    ("% bip unweighted", "{u} {v} 1 {t}", "left:{u} right:{v}"),
]


def expected(ends, pairs):
    return {frozenset(end.replace("_", " ") for end in ends.format(u=u, v=v).split()) for u, v in pairs}


def found(graph):
    return {frozenset(edge[:2]) for edge in graph.edges()}


@pytest.mark.parametrize(("rows", "vertices"), [(6, 5), (40, 20), (1500, 200)])
@pytest.mark.parametrize(("header", "row", "ends"), TABLES)
def test_the_ends_are_found(tmp_path, header, row, ends, rows, vertices):
    pairs = some_pairs(rows, vertices)
    assert found(read(tmp_path, table(header, row, pairs))) == expected(ends, pairs)


@pytest.mark.parametrize(("header", "row", "ends"), [each for each in TABLES if "," in each[0]])
def test_frames_and_json_records_give_the_same_ends(tmp_path, header, row, ends):
    frame = pd.read_csv(io.StringIO(table(header, row, SMALL)))
    assert found(read_graph(frame)) == expected(ends, SMALL)
    assert found(read(tmp_path, frame.to_json(orient="records", lines=True))) == expected(ends, SMALL)


@pytest.mark.parametrize(
    ("header", "row", "flag"),
    [
        ("nr,start,end,left,right", "{k},{v},{u},1{u}0,1{s}0", "4,5"),
        ("", "{k},A{U},S{V},{r}.5", "2,3"),
        ("payment_id,account,amount", "{k},a{u},{r}.5", None),
        ("shop,client,from,to", "s{u},c{v},{i},{j}", "3,4"),
        ("when,amount,account", "{d},{r}.5,a{u}", None),
        ("nodeid,isFraud,init_balance,fraudStep", "{i},0,{r}.44,-1", None),
    ],
)
def test_two_readings_or_none_are_asked_about(tmp_path, header, row, flag):
    content = table(header, row, some_pairs(40, 6))
    with pytest.raises(InputError, match=f"--columns {flag or ''}".strip()):
        read(tmp_path, content)
    assert read(tmp_path, content, columns=flag or "1,3").edge_count


def test_a_key_that_another_column_refers_to_is_an_end(tmp_path):
    graph = read(tmp_path, "id,name,manager_id\n1,Ann,\n2,Bo,1\n3,Cy,1\n4,Di,2\n", skip_bad_rows=True)
    assert edges(graph) == [("1", "2"), ("1", "3"), ("2", "4")]


def test_guessed_ends_are_named_and_named_ones_are_not(tmp_path):
    with pytest.warns(UserWarning, match=r"ends are taken from columns 2 \(ACCOUNT\) and 3 \(SHOP\)"):
        read_graph(FAULTS / "row-key-as-end-a.csv")
    assert "columns 3 and 5" in read_graph(FAULTS / "headless-wide-a.dat").warnings[0]
    assert read(tmp_path, "source,target\na,b\n").warnings == read(tmp_path, "1 2\n2 3\n").warnings == ()


def test_the_caller_says_whether_the_sides_are_apart(tmp_path):
    assert read_graph(FAULTS / "two-id-ranges-a.konect", bipartite=False).vertex_count == 3
    assert edges(read(tmp_path, "1 1\n1 2\n", bipartite=True)) == [("left:1", "right:1"), ("left:1", "right:2")]
    assert edges(read_graph([(1, 1)], bipartite=True)) == [("left:1", "right:1")]
    assert "--bipartite" in read(tmp_path, "hive_id,meadow_id\n1,2\n2,3\n").warnings[0]


def test_zeek_as_json_and_with_an_unset_end(tmp_path):
    records = [
        {"ts": 1.5 + u, "uid": f"C{u}{v}", "id.orig_h": f"::{u}", "id.orig_p": 1, "id.resp_h": f"::{v}"}
        for u, v in SMALL
    ]
    nested = [{"ts": 1.5, "id": {"orig_h": f"::{u}", "resp_h": f"::{v}"}} for u, v in SMALL]
    for each in records, nested:
        assert found(read(tmp_path, "\n".join(map(json.dumps, each)))) == expected("::{u} ::{v}", SMALL)
    log = (FAULTS / "zeek-log-a.log").read_text()
    assert read(tmp_path, log + log).edge_count == 6
    assert read(tmp_path, log.replace("\t10.0.0.15\t443", "\t-\t443"), skip_bad_rows=True).edge_count == 5
    assert [event.ts for event in read_events(FAULTS / "zeek-log-a.log")][:2] == [1700000000.25, 1700000001.25]
