"""The rule book on a service and its standby, on separate hosts, while faults strike at random.

    python -m tests.standby.soak --faults 100 --minutes 60

Every notice is compared with those of an index that had the same messages and no fault.
A backtest on the cluster is compared with one in this process.
"""

import argparse
import json
import random
import shutil
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import closing
from itertools import count, pairwise
from pathlib import Path
from statistics import median

import gss_stream
from gss_stream import Client, Index, UnavailableError
from tests.processes import GSS, ROOT, wait_for
from tests.standby.hosts import enter_a_network_of_our_own
from tests.standby.site import Receiver, Site

BOOK = {path.stem: path for path in sorted((ROOT / "examples/rules").glob("*.cypher"))}
HOOKED, FOLLOWED = "fan-in", "first-seen"
WINDOW = "200d"
STORE = "--model", "property", "--window", WINDOW, "--depth", 1, "--size", 3
_PAUSE_SECONDS = 0.25  # between messages
_ACTORS = "WatcherActor", "LabelerActor", "ServeReplica"


def messages(seed):
    """Payments among a few busy accounts and many quiet ones, and logins. A tenth pass on the one before."""
    chance, now = random.Random(seed), 1.7e9
    yield [{"op": "add_vertex", "u": f"a{number}", "props": {"flagged": True}} for number in range(7, 300, 50)]

    def account():
        return f"a{chance.randrange(chance.choice([30, 300, 3000]))}"

    while True:
        message, u, v, amount = [], "", account(), 0
        for _ in range(chance.choice([1, 4, 20])):
            now += chance.randrange(1, 1500)
            is_passed_on = message and chance.random() < 0.1
            u, v = v if is_passed_on else account(), account()
            amount = 0.95 * amount if is_passed_on else chance.choice([9500, 6000, *[chance.randrange(2000)] * 8])
            kind = chance.choices(["TRANSFER", "LOGIN", "MFA"], [18, 1, 1])[0]
            props = {"amount": amount} if kind == "TRANSFER" else {"user": u[-1]}
            message.append({"op": "add_edge", "u": u, "v": v, "type": kind, "ts": now, "props": props})
        yield message


class Stream:
    """One client sends message after message, and another follows a watch. Both know both services."""

    def __init__(self, urls, seed):
        self.acknowledged, self.times, self.followed, self.faults = [], [], [], []
        self._urls, self._stopping = urls, threading.Event()
        self._sender = threading.Thread(target=self._guarded, args=(self._send, seed), daemon=True)
        self._sender.start()
        threading.Thread(target=self._guarded, args=(self._follow,), daemon=True).start()

    def _guarded(self, work, *arguments):
        try:
            work(*arguments)
        except Exception as error:
            if not (self._stopping.is_set() and isinstance(error, UnavailableError)):
                self.faults.append(error)
                raise

    def _send(self, seed):
        client, version = Client(self._urls, retry_seconds=600), 0
        for message in messages(seed):
            version += len(message)
            assert client.apply(message) == version, "an event was lost or doubled"
            self.acknowledged.append(message)
            self.times.append(time.monotonic())
            if self._stopping.wait(_PAUSE_SECONDS):
                return

    def _follow(self):
        for notice in Client(self._urls, retry_seconds=600).notices(FOLLOWED, follow=True):
            self.followed.append(notice)

    def wait_until_it_flows(self):
        sent = len(self.acknowledged)
        wait_for(lambda: self.faults or len(self.acknowledged) > sent + 1, 300)
        assert not self.faults, self.faults

    def longest_gap_since(self, start):
        times = [start, *(each for each in self.times if each > start)]
        return max(later - earlier for earlier, later in pairwise(times))

    def stop(self):
        self._stopping.set()
        self._sender.join()


def strike(site, stream, fault, host, chance):
    """A lasting fault of the active service ends only once the standby has taken over."""
    kind, whom = fault.split(":")
    begin, end = {
        "lose": (lambda: site.lose_disk(host), None),
        "kill": (host.kill, None),
        "pause": (host.pause, host.resume),
        "cut": (host.cut, host.reconnect),
        "stall": (host.pause, host.resume),
    }[kind]
    begin()
    if whom == "active" and kind != "stall":
        stream.wait_until_it_flows()
    elif end:
        time.sleep(chance.uniform(1, 6 if kind == "stall" else 15))
    if end:
        end()


FAULTS = [f"{kind}:{whom}" for kind in ("kill", "pause", "cut") for whom in ("active", "standby", "broker", "node")]
FAULTS += ["lose:active", "lose:active", "lose:standby", "stall:active", "pause:active", "cut:active"]


def compare(site, stream, receiver):
    """Returns the number of notices of each watch."""
    calm = Index.build([], model="property", labels=False, window=WINDOW)
    for name, path in BOOK.items():
        calm.watch(path, name=name)
    for message in stream.acknowledged:
        version = calm.apply(message)
    expected = {name: list(calm.notices(name)) for name in BOOK}
    for url in site.urls.values():
        client = Client(url)
        wait_for(lambda client=client: client.status().version == version)
        assert client.match("a->b->a", count=True, fresh=True).count == calm.match("a->b->a", count=True).count
        for name, notices in expected.items():
            assert list(client.notices(name)) == notices, f"{url} has other notices of {name}"
    wait_for(lambda: len(stream.followed) >= len(expected[FOLLOWED]))
    assert stream.followed == expected[FOLLOWED]

    def posted():
        """A post may come again, but then under the same id."""
        by_id = dict(receiver.posts)
        assert all(by_id[post_id] == body for post_id, body in receiver.posts)
        return [notice for body in by_id.values() for notice in body]

    wait_for(lambda: len(posted()) >= len(expected[HOOKED]))
    assert posted() == [json.loads(json.dumps(notice.as_json())) for notice in expected[HOOKED]]
    return {name: len(notices) for name, notices in expected.items()}


def compare_backtests(site, folder, seed):
    """The cluster's two hosts replay slices of a longer history, and lose a worker on the way."""
    source, events = messages(seed), folder / "events.jsonl"
    events.write_text("".join(json.dumps(next(source)) + "\n" for _ in range(10_000)))
    flags = "--window", "2d", "--ray-address", site.ray_address, "--out", folder / "sliced.jsonl"
    command = site.head.start(*GSS, "backtest", events, BOOK[HOOKED], *flags, **site.ray_settings)
    for worker in wait_for(lambda: site.node.titled("ray::replay_slice"), pause=0.01):
        worker.kill()
    assert command.wait(300) == 0
    expected = gss_stream.backtest(events, BOOK[HOOKED], window="2d").notices
    assert (folder / "sliced.jsonl").read_text().splitlines() == [json.dumps(it.as_json()) for it in expected]
    return len(expected)


def soak(folder, options):
    chance, gaps, elsewhere = random.Random(options.seed), defaultdict(list), set()
    with closing(Site(folder, *STORE)) as site:
        receiver, urls = Receiver(), list(site.urls.values())
        active, standby = site.wait_until_sound()
        for name, path in BOOK.items():
            Client(urls).watch(path, name=name, webhook=receiver.url if name == HOOKED else None)
        stream, started = Stream(urls, options.seed), time.monotonic()
        for number in count():
            stream.wait_until_it_flows()
            if active is site.head:
                elsewhere |= {actor for actor in _ACTORS if site.node.titled(actor)}
            if number >= options.faults and time.monotonic() - started > 60 * options.minutes:
                break
            fault = options.first[number] if number < len(options.first) else chance.choice(FAULTS)
            hosts = {"active": active, "standby": standby, "broker": site.broker, "node": site.node}
            host, struck_at = hosts[fault.partition(":")[2]], time.monotonic()
            strike(site, stream, fault, host, chance)
            active, standby = site.wait_until_sound()
            stream.wait_until_it_flows()
            gaps[fault].append(stream.longest_gap_since(struck_at))
            print(f"{number + 1}. {fault} on {host.name}: no write for {gaps[fault][-1]:.1f} s", flush=True)
        stream.stop()
        minutes = (time.monotonic() - started) / 60
        site.wait_until_sound()
        notices = compare(site, stream, receiver)
        backtested = compare_backtests(site, folder, options.seed)
    return {
        "minutes": round(minutes, 1),
        "events": sum(map(len, stream.acknowledged)),
        "notices": notices,
        "posts repeated": len(receiver.posts) - len(Counter(post_id for post_id, _ in receiver.posts)),
        "backtest notices": backtested,
        "on another host than the writer": sorted(elsewhere),
        "faults, and the median and longest seconds without a write": {
            fault: [len(some), round(median(some), 1), round(max(some), 1)] for fault, some in sorted(gaps.items())
        },
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100, help="at least so many")
    parser.add_argument("--minutes", type=float, default=60, help="for at least so long")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", nargs="*", default=[], choices=FAULTS, help="the faults to begin with")
    options = parser.parse_args()
    enter_a_network_of_our_own("tests.standby.soak")
    folder = Path(tempfile.mkdtemp(prefix="gss"))  # Ray's sockets need a short path.
    print(f"the hosts' logs are in {folder}, which stays after a failure", flush=True)
    summary = soak(folder, options)
    shutil.rmtree(folder)
    print(json.dumps(summary))


if __name__ == "__main__":
    main()
