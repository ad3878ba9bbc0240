"""Finding edges by their ids, against a dictionary, while the table grows and the edges are compacted."""

import random

from gss_stream import Index


def test_an_id_always_means_its_latest_edge_that_is_still_there():
    chance, index, expected = random.Random(1), Index.build([], model="property", labels=False), {}
    for step in range(60):
        ids = [f"{'é' * (number % 3)}{number}" for number in chance.sample(range(4000), chance.choice([1, 40, 900]))]
        if step % 3 == 2:
            index.apply([{"op": "remove_edge", "id": each} for each in ids])
            expected = {each: expected[each] for each in expected.keys() - ids}
        else:
            props = {"step": step, "note": "x" * 100}
            index.apply([{"op": "add_edge", "u": step % 5, "v": each[-1], "id": each, "props": props} for each in ids])
            expected |= dict.fromkeys(ids, step)
        assert sorted(map(tuple, index.query("MATCH ()-[p]->() RETURN p.id, p.step").rows)) == sorted(expected.items())
