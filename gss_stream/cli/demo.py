"""The demo command: the real service, on a small graph made here."""

import random
import socket
import tempfile
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gss_stream.cli.output import as_pairs, out, print_search
from gss_stream.cli.serving import service

SHOPS, BUYERS = 40, 260
RING, OVERLAP = 6, 0.8
_TRANSFERS, _EVENTS_PER_SECOND = 150, 10


def _market() -> list[tuple[str, str]]:
    """Buyers pay shops and never each other, so the graph has no triangle."""
    chance = random.Random(1)
    return [(f"buyer{buyer}", f"shop{shop}") for buyer in range(BUYERS) for shop in chance.sample(range(SHOPS), 2)]


def _wheel(centre: str, rim: list[str]) -> list[tuple[str, str]]:
    return [(centre, member) for member in rim] + list(zip(rim, rim[1:] + rim[:1]))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def demo(
    keep: Annotated[bool, Option("--keep", help="Keep a stream running afterwards, for the web page.")] = False,
) -> None:
    """Start the service, search for a pattern that is absent, stream it in, be told before it closes, and find it."""
    from gss_stream.actors.config import ServiceConfig

    with tempfile.TemporaryDirectory(prefix="gss-demo-") as folder:
        graph = Path(folder, "market.tsv")
        graph.write_text("".join(f"{buyer}\t{shop}\n" for buyer, shop in _market()))
        config = ServiceConfig(data=Path(folder, "data"), port=_free_port(), labelers=1, matchers=1, searchers=0)
        out.print(
            "Starting the service. After an install it first compiles its kernels, which takes about two minutes."
        )
        with service(config, graph, {}) as running:
            _tell_story(running.url)
            if keep:
                out.print(f"\nPayments keep coming and going. See them at {running.url} until Ctrl-C.")
                with suppress(KeyboardInterrupt):
                    _keep_streaming(running.url)


def _tell_story(url: str) -> None:
    from gss_stream import Client, read_graph

    pattern = read_graph({"name": "ring", "edges": _wheel("boss", [f"mule{i}" for i in range(RING)])})
    with Client(url) as client:
        status = client.status()
        out.print(f"{url} holds a market of {status.vertices} buyers and shops, with {status.edges} payments.")
        out.print(f"\n1. Search for a ring of {RING} accounts that pay each other and one boss. There is none yet.\n")
        before = client.search(pattern)
        print_search(before)

        payments = _wheel("buyer7", [f"buyer{40 * i + 11}" for i in range(RING)])
        out.print(f"\n2. Watch for anything {OVERLAP:.0%} like it, and stream {len(payments)} new payments.\n")
        _stream_under_watch(client, pattern, payments)

        out.print("\n3. Search again.\n")
        after = client.search(pattern, fresh=True)
        print_search(after)
    old, new = before.matches[0], after.matches[0]
    verdict = "The ring is found exactly." if new.exact else "The match is not exact."
    out.print(f"\nEdge overlap went from {old.edge_overlap:.2f} to {new.edge_overlap:.2f}. {verdict}")


def _stream_under_watch(client: Any, pattern: Any, payments: list[tuple[str, str]]) -> None:
    name, read = client.watch(pattern, name="look-alikes", min_overlap=OVERLAP).name, 0
    for u, v in payments:
        out.print(f" version {client.apply({'op': 'add_edge', 'u': u, 'v': v}):>2}: {u} pays {v}")
        for notice in client.notices(name, read):
            read, missing = notice.number, len(notice.missing_edges)
            state = f"is told before it closes, with {missing} payments to go" if missing else "is told"
            out.print(f" notice {read}: a ring {state}. Its edge overlap is {notice.edge_overlap:.2f}.", style="bold")
            out.print(f"   {as_pairs(notice.mapping)}")


def _keep_streaming(url: str) -> None:
    """Buyers pay each other for a while, which makes and breaks triangles with their shops."""
    from gss_stream import Client

    chance, transfers = random.Random(2), deque[list[str]]()
    with Client(url) as client:
        client.watch("triangle", name="triangles")
        while True:
            transfers.append([f"buyer{buyer}" for buyer in chance.sample(range(0, BUYERS, 2), 2)])
            client.apply(dict(zip("uv", transfers[-1]), op="add_edge"))
            if len(transfers) > _TRANSFERS:
                client.apply(dict(zip("uv", transfers.popleft()), op="remove_edge"))
            time.sleep(1 / _EVENTS_PER_SECOND)
