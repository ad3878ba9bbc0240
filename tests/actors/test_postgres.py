"""docs/postgres.md as it is written, on PostgreSQL and Debezium. Then the graph must equal the tables."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from gss_stream.events.event import as_fields
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.rules import RecordMapping
from tests.conftest import require
from tests.processes import GSS, ROOT, SMALL, Server, Service, free_port, gss, gss_json, wait_for
from tests.project.test_docs import BROKER, SERVICE, commands_in
from tests.property_oracles import PlainGraph

PAGE = (ROOT / "docs/postgres.md").read_text()
# PostgreSQL refuses the root that CI's namespace pretends we are.
AS_A_USER = ["unshare", "--user", "--map-user=nobody"] if os.geteuid() == 0 else []


class Debezium(Server):
    def answers(self):
        return "streaming" in self.log.read_text()


class Reader:
    """Does what the page says. Only the broker is the one that all tests share."""

    def __init__(self, folder, broker, running):
        self.folder, self.running, self.port = folder, running, free_port()
        self.service, connect_port = Service(folder / "bank"), free_port()
        text = PAGE.replace(BROKER, broker.servers).replace(SERVICE, self.service.url)
        text = text.replace("--port 5433", f"--port {self.port} --connect-port {connect_port}")
        text = text.replace(":5433", f":{self.port}").replace("--port 8000", f"--port {self.service.port}")
        for block, shown in re.findall(r"```sh\n(.*?)```(?:\n```\n(.*?)```)?", text, re.DOTALL):
            for words in commands_in(block):
                self.run(words, shown)

    def run(self, words, shown):
        if words[0] == "deploy/local-debezium":
            command = [*AS_A_USER, ROOT / words[0], *words[1:]]
            self.debezium = self.running.enter_context(Debezium(command, self.folder / "debezium.log"))
        elif words[:2] == ["gss", "serve"]:
            self.service.command = [*GSS, *words[1:], *map(str, SMALL)]
            self.running.enter_context(self.service)
        elif words[0] == "psql":
            subprocess.run(words, check=True)
        elif shown:
            wait_for(lambda: gss(*words[1:]).stdout, 60, pause=0.5)  # A reader is slower than Debezium.
            assert gss(*words[1:]).stdout == shown
        elif words[0] == "gss":
            assert gss(*words[1:], "--no-follow").returncode == 0

    def sql(self, text):
        command = ["psql", f"postgresql://postgres@127.0.0.1:{self.port}/bank", "-XAtq", "-v", "ON_ERROR_STOP=1"]
        return subprocess.run(command, input=text, check=True, stdout=subprocess.PIPE, text=True).stdout

    def rows(self, query):
        return sorted(map(json.loads, self.sql(query).splitlines()))

    def graph_equals_tables(self):
        ask = self.service.client.query
        payments = "json_build_array(id::text, payer, payee, amount, extract(epoch FROM paid_at)) FROM payments"
        return (self.rows(f"SELECT {payments}"), self.rows("SELECT json_build_array(id, country) FROM accounts")) == (
            sorted(ask("MATCH (a)-[p]->(b) RETURN p.id, a.id, b.id, p.amount, p.ts").rows),
            sorted(ask("MATCH (a) RETURN a.id, a.country").rows),
        )


@pytest.fixture(scope="module")
def reader(broker, tmp_path_factory):
    require(shutil.which("initdb") or list(Path("/usr/lib/postgresql").glob("*/bin/initdb")), "install PostgreSQL")
    folder = tmp_path_factory.mktemp("postgres")
    shutil.copytree(ROOT / "examples", folder / "examples")
    with pytest.MonkeyPatch.context() as patch, ExitStack() as running:
        patch.chdir(folder)
        yield Reader(folder, broker, running)


def topics_of(broker):
    with broker.admin() as admin:
        return admin.list_topics()


def random_changes(seed):
    chance = random.Random(seed)
    for _ in range(300):
        payer, payee, number = f"'acct0{chance.randint(1, 3)}'", f"'acct0{chance.randint(1, 3)}'", chance.randrange(150)
        amount, time = chance.randrange(10**8) / 100, f"to_timestamp({1.7e9 + chance.randrange(10**9) / 8})"
        yield chance.choice(
            [
                f"INSERT INTO payments (payer, payee, amount, paid_at) VALUES ({payer}, {payee}, {amount}, {time});",
                f"UPDATE payments SET payee = {payee}, amount = {-amount} WHERE id = {number};",
                f"UPDATE payments SET id = -id WHERE id = {number};",
                f"DELETE FROM payments WHERE id = {number};",
                f"UPDATE accounts SET country = {chance.choice(['NULL', payee])} WHERE id = {payer};",
            ]
        )


def test_the_page_leads_to_a_notice(reader):
    assert (ROOT / "examples/bank.toml").read_text() in PAGE
    assert [notice.row["r.amount"] for notice in reader.service.client.notices("rings")] == [8600.25]
    assert reader.graph_equals_tables()


def test_decimals_and_times_arrive_as_their_values(reader, broker):
    reader.sql(
        "CREATE TABLE kinds (id uuid PRIMARY KEY, free numeric, wide numeric(30, 2), zoned timestamptz, "
        "short timestamp(3), day date, clock time, amounts numeric(5, 1)[], never timestamp);"
        "INSERT INTO kinds VALUES (gen_random_uuid(), -1.25, 12345678901234567890.12, '1970-01-01 02:00+01', "
        "'2026-03-02 10:00:00.5', '2026-03-02', '10:30', '{1.5, 2}', 'infinity')"
    )
    numbers = "free: free, wide: wide, digits: to_string(wide), sum: sum(amounts)"
    props = f"{{{numbers}, short: short, day: day, clock: clock, never: never}}"
    rule = f'envelope = "debezium"\n[[edge]]\nu = "id"\nv = "id"\nts = "zoned"\nprops = "{props}"'
    (reader.folder / "kinds.toml").write_text(rule)
    check = "mapping", "check", "kinds.toml", broker.address("bank.public.kinds"), "--json"
    event = json.loads(wait_for(lambda: gss(*check).stdout, pause=0.5))
    assert event["ts"] == 3600
    assert event["props"] == {
        **{
            "free": -1.25,
            "wide": 12345678901234567890.12,
            "digits": "12345678901234567890.12",
            "sum": 3.5,
            "never": "infinity",
        },
        **{"short": "2026-03-02T10:00:00.500000", "day": "2026-03-02", "clock": "10:30:00"},
    }


def test_shifted_keys_and_unchanged_long_values(reader, broker):
    reader.sql(
        "CREATE TABLE steps (id int PRIMARY KEY DEFERRABLE, a text); ALTER TABLE steps REPLICA IDENTITY FULL;"
        "INSERT INTO steps VALUES (1, 'x'), (2, 'y'); UPDATE steps SET id = id + 1;"
        "CREATE TABLE lists (id int PRIMARY KEY, a text, list int[]);"
        "ALTER TABLE lists ALTER list SET STORAGE EXTERNAL;"
        "INSERT INTO lists SELECT 9, 'old', array_agg(n) FROM generate_series(1, 900) n; UPDATE lists SET a = 'new'"
    )
    rule = 'envelope = "debezium"\n[[vertex]]\nu = "id"\nprops = { a = "a", size = "list && length(list)" }'
    mapper, graph = Mapper(RecordMapping.parse(rule), "property"), PlainGraph()
    for topic, count in ("bank.public.steps", 8), ("bank.public.lists", 2):
        wait_for(lambda: topic in topics_of(broker))  # noqa: B023
        for record in broker.read(topic, count):
            graph.apply(map(as_fields, mapper.events_of_message(record)))
    found = {name: vertex["props"] for name, vertex in graph.vertices.items()}
    assert found == {"2": {"a": "x"}, "3": {"a": "y"}, "9": {"a": "new", "size": 900}}


def test_the_graph_equals_the_tables_after_changes_and_a_kill(reader, broker):
    service = reader.service
    reader.sql("\n".join(random_changes(1)))
    service.wait_for_version(50)
    service.kill()
    reader.sql("\n".join(random_changes(2)))
    reader.sql(
        "SELECT pg_sleep(1); DELETE FROM payments WHERE payee = 'grocer'; DELETE FROM accounts WHERE id = 'grocer'"
    )
    with broker.producer() as producer:
        producer.send("bank.public.payments", b"{}").get(60)
    service.command = [word for word in service.command if word not in ("--mapping", "examples/bank.toml")]
    service.start()
    assert "using the mapping that" in service.log.read_text()
    wait_for(reader.graph_equals_tables, 60, pause=0.5)
    status = service.wait_for_status(lambda status: status.rejected and status.kafka_lag == 0)
    assert (status.rejected, status.problem, status.edges > 50) == (1, None, True)
    assert gss_json("rejected", service.url, "--retry")[0]["rejected"] == 1


def test_the_script_stops_all_that_it_started(reader):
    assert reader.debezium.interrupt(signal.SIGTERM)[1] == []
