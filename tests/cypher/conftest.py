import pytest

from gss_stream import Index

ACCOUNTS = {"a": ("Account", "NO"), "b": ("Account", "SE"), "c": ("Account", None), "7": ("Shop", "NO")}
PAYMENTS = [("a", "b", 100, 100), ("b", "c", 200, 95.5), ("c", "a", 300, 91), ("c", "a", 9000, 91), ("a", "7", 50, 5)]
EVENTS = [
    *({"op": "add_vertex", "u": u, "type": kind, "props": {"country": at}} for u, (kind, at) in ACCOUNTS.items()),
    *(
        {"op": "add_edge", "u": u, "v": v, "type": "PAYS", "id": f"p{number}", "ts": ts, "props": {"amount": amount}}
        for number, (u, v, ts, amount) in enumerate(PAYMENTS, 1)
    ),
]
RING = """MATCH (a:Account)-[p:PAYS]->(b)-[q:PAYS]->(c)-[r:PAYS]->(a)
WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600 AND r.amount >= 0.9 * p.amount AND a.country <> $home
RETURN a.id, count(*) AS rings, sum(p.amount) ORDER BY rings DESC LIMIT 10"""
CLIQUE = [{"op": "add_edge", "u": f"k{u}", "v": f"k{v}"} for u in range(40) for v in range(40) if u != v]
ENDLESS = "MATCH (a)-[*8..8]->(b)"  # in CLIQUE


def index_of(*messages):
    index = Index.build([], model="property", labels=False)
    for events in messages:
        index.apply(events)
    return index


@pytest.fixture(scope="module")
def payments():
    return index_of(EVENTS)


@pytest.fixture(scope="module")
def clique():
    return index_of(CLIQUE)
