"""Watches in actors of their own, on a service with Kafka: under kills, beside a heavy one, and with webhooks."""

from itertools import combinations

import pytest
from standardwebhooks import Webhook

from gss_stream import Index, InputError
from gss_stream.events.property_events import check_for_property
from gss_stream.events.wire import check_all, encode
from tests.oracles import in_batches
from tests.processes import SMALL, Service, free_port, wait_for
from tests.property_oracles import random_property_events
from tests.receiver import Receiver
from tests.watching.streams import adding, all_notices

SECRET, TOPIC = "whsec_YSBzZWNyZXQgb2Ygc29tZSBsZW5ndGgu", "watchers"
FAN_IN = """MATCH (a)-[p]->(b) WHERE p.ts > now() - 30 WITH b, count(DISTINCT a) AS payers WHERE payers >= $least
RETURN b.id AS account, payers"""
EVERY_KIND = {
    "exact": ("a->b->c->a", {}),
    "counted": ("a-b-c", {"count": True}),
    "similar": ("a->b->c->d->a,a->c", {"min_overlap": 0.8}),
    "cypher": (
        "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.ts < q.ts <= p.ts + $most AND NOT (c)-->(a) RETURN a, q",
        {"params": {"most": 9}},
    ),
    "cases": (FAN_IN, {"params": {"least": 3}, "key": ["account"], "hold": 4, "initial": True}),
    "absence": (
        "MATCH (a)-[p]->(b) WHERE now() > p.ts + 5 AND NOT EXISTS { (b)-[q]->() WHERE q.ts > p.ts } RETURN p",
        {},
    ),
}


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture(scope="module")
def served(broker, receiver, tmp_path_factory):
    folder = tmp_path_factory.mktemp("watchers")
    (folder / "secret").write_text(SECRET)
    hooks = "--webhook-host", receiver.host, "--webhook-secret-file", folder / "secret"
    graph = "--model", "property", "--no-labels", "--window", 80
    with Service(folder / "data", "--kafka", broker.address(TOPIC), "--watchers", 2, *graph, *hooks, *SMALL) as service:
        yield service


def test_per_event_notices_are_the_librarys_however_kafka_batches_and_whatever_is_killed(served, broker):
    index = Index.build([], model="property", labels=False, window=80)
    for name, (text, options) in EVERY_KIND.items():
        assert served.client.watch(text, name=name, **options) == index.watch(text, name=name, **options)
    assert len(served.actors("WatcherActor")) == 2
    messages = list(in_batches(random_property_events(3, 1500, vertices=14), 3, (1, 1, 1, 5)))
    with broker.producer() as producer:
        for number, message in enumerate(messages):
            producer.send(TOPIC, encode(check_all(message, check_for_property)), partition=0)
            version = index.apply(message)
            if victim := {200: "WatcherActor", 400: "IngestActor"}.get(number):
                producer.flush()
                served.wait_for_version(version)
                for process in served.actors(victim):
                    process.kill()
            if number == 300:
                producer.flush()
                served.wait_for_version(version)
                for each in served.client, index:
                    each.watch(FAN_IN, name="cases", params={"least": 2}, key="account", hold=9, replace=True)
    served.wait_for_status(lambda status: status.version == version and not status.watches_behind)
    expected = all_notices(index)
    assert all(expected.values())
    assert all_notices(served.client) == expected
    tried = served.client.backtest(FAN_IN, {"least": 2}, key="account")
    assert tried.notices == index.backtest(FAN_IN, {"least": 2}, key="account").notices != []
    for name in EVERY_KIND:
        served.client.unwatch(name)
    wait_for(lambda: not served.actors("WatcherActor"))


def test_a_heavy_watch_delays_neither_events_nor_a_light_watch(served):
    client = served.client
    client.apply(adding(*((f"k{u}", f"k{v}") for u, v in combinations(range(30), 2))))
    client.watch("cycle:14", name="endless", count=True)
    client.watch("a-[light]->b", name="light")
    stuck = client.apply({"op": "remove_edge", "u": "k0", "v": "k1"})
    for number in range(1, 4):
        version = client.apply(adding((f"l{number}", "l"), type="light"))
        assert [notice.version for notice in client.notices("light", number - 1)] == [version]
    assert [watch.version for watch in client.watches()] == [stuck - 1, version]
    client.unwatch("endless")
    client.watch("a-[light]->b", name="next", min_overlap=1)  # It takes the actor that the heavy one had.
    client.apply(adding(("m", "n"), type="light"))
    assert [notice.mapping for notice in client.notices("next")] == [{"a": "m", "b": "n"}]
    assert client.status().problem is None
    client.unwatch("next")


def test_webhooks_are_signed_ordered_retried_and_never_redirected(served, receiver):
    def problem():
        return served.wait_for_status(lambda _: True).problem or ""

    client, receiver.status = served.client, 307
    for path in "sound", "failing":
        client.watch("MATCH (a)-[:hook]->() RETURN a.id", name=path, webhook=f"http://{receiver.host}/{path}")
    client.apply(adding(*((f"h{number}", "h") for number in range(1200)), type="hook"))
    wait_for(lambda: len(receiver.accepted("/sound")) == 1200 and "redirects are not followed" in problem())
    receiver.status = 503
    wait_for(lambda: "webhook of watch failing fails: it answers with status 503" in problem())
    served.actors("IngestActor")[0].kill()
    receiver.status = 200
    client.apply(adding(("last", "h"), type="hook"))
    expected = [notice.as_json() for notice in client.notices("failing")]
    wait_for(lambda: len(receiver.accepted("/failing")) >= 1201 and len(receiver.accepted("/sound")) >= 1201)
    assert list({notice["number"]: notice for notice in receiver.accepted("/failing")}.values()) == expected
    assert [notice["number"] for notice in receiver.accepted("/sound")] == list(range(1, 1202))
    assert {path for path, *_ in receiver.posts} == {"/sound", "/failing"}
    assert all(Webhook(SECRET).verify(post.body, post.headers) for post in receiver.posts)
    wait_for(lambda: not problem())

    receiver.status = 410
    client.apply(adding(("gone", "h"), type="hook"))
    wait_for(lambda: "posting has stopped" in problem())
    receiver.status = 200
    client.watch("MATCH (a)-[:hook]->() RETURN a.id", name="failing", webhook=f"{receiver.url}/failing")
    wait_for(lambda: not problem())
    assert receiver.accepted("/failing")[-1]["row"] == {"a.id": "gone"}


def test_a_webhook_on_another_port_and_mixed_fields_are_refused(served):
    with pytest.raises(InputError, match="--webhook-host"):
        served.client.watch("triangle", webhook=f"http://127.0.0.1:{free_port()}/")
    for fields in (
        {"query": "MATCH (a) RETURN a", "edges": [[1, 2]]},
        {"pattern": "a-b", "params": {"x": 1}},
        {"query": 5},
    ):
        assert served.http.post("/v1/watches", json=fields).status_code == 400
    made = served.http.post("/v1/watches", json={"pattern": "MATCH (a:none) RETURN a"}).json()
    assert served.http.post("/v1/watches", json=made["query"] | {"name": made["name"]}).json()["since"] == made["since"]
