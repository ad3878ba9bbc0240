"""The notices that a rule must give, from the one-off query at every moment.

All times are whole seconds. So asking every half second sees each change, and one at a half is due to `now() > T`.
"""

import json
import math
import random
from collections import Counter

from gss_stream import Index


def _rounded(value):
    if isinstance(value, list):
        return list(map(_rounded, value))
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return round(float(value), 9) if type(value) in (int, float) else value


def bag(rows):
    return Counter(json.dumps(_rounded(row), sort_keys=True) for row in rows)


def random_stream(seed, count, vertices=5):
    """Messages with late edges, removals, changed properties, ticks and arrays."""
    chance, clock, messages = random.Random(seed), 0, []

    def vertex():
        return f"v{chance.randrange(vertices)}"

    def event():
        nonlocal clock
        clock += chance.choice([0, 0, 1, 1, 2, 5])
        roll = chance.random()
        if roll < 0.62:
            edge = {"op": "add_edge", "u": vertex(), "v": vertex(), "type": chance.choice("xxy")}
            edge["props"] = {"amount": chance.choice([1, 2, 3, 5, 0.1, 2.5, None])}
            edge |= {"id": f"e{chance.randrange(12)}"} if chance.random() < 0.3 else {}
            return edge | ({"ts": clock - chance.choice([0, 0, 0, 0, 3, 9])} if chance.random() < 0.93 else {})
        if roll < 0.78:
            typed = {"type": chance.choice("AB")} if chance.random() < 0.5 else {}
            return {"op": "add_vertex", "u": vertex(), "props": {"risk": chance.choice([0, 1, 2, None])}, **typed}
        if roll < 0.87:
            return {"op": "remove_edge", "u": vertex(), "v": vertex()}
        if roll < 0.91:
            return {"op": "remove_vertex", "u": vertex()}
        if roll < 0.93:
            clock -= 6
            return {"op": "tick", "ts": clock, "force": True}
        return {"op": "tick", "ts": clock}

    while sum(map(len, messages)) < count:
        messages.append([event() for _ in range(chance.choice([1, 1, 1, 1, 2, 5]))])
    return messages


def answers_along(queries, messages, skipped=0, **settings):
    """Yields the version, the time, a step and the answers after it, from the message `skipped` on.

    A step is "start", "time", "event" or "end". Before an event that makes edges expire comes an "end" as well.
    """
    twin = Index.build([], model="property", labels=False, **settings)

    def answers():
        return [twin.query(text).rows for text in queries]

    for message in messages[:skipped]:
        twin.apply(message)
    version = twin.status().version
    yield version, twin.status().clock, "start", answers()
    for message in messages[skipped:]:
        version += len(message)
        for event in message:
            before, clock = twin.status(), event.get("ts")
            passing = []
            while before.clock is not None and clock is not None and (now := twin.status().clock + 0.5) <= clock:
                twin.apply({"op": "tick", "ts": now})
                passing.append((version, math.floor(now), "time", answers()))
            if twin.status().edges < before.edges:
                yield version, before.clock, "end", None
            yield from passing
            twin.apply(event)
            yield version, twin.status().clock, "event", answers()
        yield version, twin.status().clock, "end", None


def expected_changes(steps, number):
    """For one of the queries: the version, time and cause of each change, with the rows that vanish and appear."""
    changes, told, latest, changed_at = [], None, None, None

    def tell(version, time, cause, answer):
        nonlocal told
        if answer != told:
            changes.append((version, time, cause, told - answer, answer - told))
        told = answer

    for version, time, step, answers in steps:
        answer = latest if answers is None else bag(answers[number])
        if step == "start":
            told = answer
        elif step == "end":
            tell(version, time, "event", answer)
        elif answer != latest and step == "event":
            changed_at = time
        elif answer != latest:
            tell(version, changed_at, "event", latest)
            tell(version, time, "time", answer)
        latest = answer
    return changes


def check_notices(notices, changes, about):
    notices = iter(notices)
    for version, time, cause, vanished, appeared in changes:
        own = [notice for _, notice in zip(range(vanished.total() + appeared.total()), notices)]
        found = [bag(list(it.row.values()) for it in own if it.kind == kind) for kind in ("vanished", "appeared")]
        assert found == [vanished, appeared], (about, version, time, cause, own)
        assert {(it.version, it.time, it.cause) for it in own} == {(version, time, cause)}, about
    assert list(notices) == [], about
