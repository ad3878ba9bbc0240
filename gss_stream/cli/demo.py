"""The demo command: the real service, on payments that are made up here."""

import random
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gss_stream.cli.arguments import check_folder_of
from gss_stream.cli.output import out
from gss_stream.cli.serving import service
from gss_stream.results.pictures.comparison import check_picture_path

SHOPS = 12
BUYERS = 60
ORDINARY_PAYMENTS = 120
RING = """MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a)
WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600
RETURN a.id, b.id, c.id, r.amount"""
SCHEME = "a->b->c->d->e->a,a->boss,b->boss,c->boss,d->boss,e->boss"
OVERLAP = 0.9
_MORNING = 1772438400
_SECONDS_APART = 60
_WINDOW = 4 * 3600
_PAYMENTS_PER_SECOND = 5
_RING_EVERY = 50


class _Bank:
    """Makes up payments, each a minute after the last."""

    def __init__(self) -> None:
        self._chance = random.Random(1)
        self._clock = count(_MORNING, _SECONDS_APART)

    def payment(self, payer: str, payee: str, amount: int) -> dict[str, Any]:
        return {"op": "add_edge", "u": payer, "v": payee, "ts": next(self._clock), "props": {"amount": amount}}

    def shopping(self) -> Iterator[dict[str, Any]]:
        pick = self._chance.randrange
        while True:
            yield self.payment(f"acct{pick(BUYERS)}", f"shop{pick(SHOPS)}", pick(5, 90))

    def ring(self) -> list[dict[str, Any]]:
        members = [f"acct{number}" for number in self._chance.sample(range(BUYERS), 3)]
        return [self.payment(members[step], members[(step + 1) % 3], 9000 - 200 * step) for step in range(3)]

    def scheme_but_one(self) -> list[dict[str, Any]]:
        mules = [f"mule{number}" for number in range(1, 6)]
        pairs = [*zip(mules, mules[1:] + mules[:1]), *((mule, "collector") for mule in mules[:-1])]
        return [self.payment(payer, payee, 950) for payer, payee in pairs]


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def demo(
    keep: Annotated[bool, Option("--keep", help="Keep a stream running afterwards, for the web page.")] = False,
    plot: Annotated[Path, Option(metavar="FILE", help="The picture, as .svg or .png.")] = Path("gss-demo.png"),
) -> None:
    """Start the service, stream payments in, and be told of a ring and of a look-alike."""
    check_picture_path(plot)
    check_folder_of(plot)
    out.print("Starting the service.")

    from gss_stream import Client
    from gss_stream.actors.config import ServiceConfig

    bank = _Bank()
    settings = {"model": "property", "labels": False, "window": _WINDOW}
    with tempfile.TemporaryDirectory(prefix="gss-demo-") as folder:
        config = ServiceConfig(data=Path(folder, "data"), port=_free_port(), matchers=1, searchers=0, watchers=1)
        with service(config, None, settings) as running, Client(running.url) as client:
            _find_ring(client, bank)
            _draw(client, _tell_look_alike(client, bank), plot)
            if keep:
                out.print(f"\nPayments keep coming. Open {running.url} to see them, and press Ctrl-C to stop.")
                with suppress(KeyboardInterrupt):
                    _keep_streaming(client, bank)
    if not keep:
        out.print(f"To open the web page on such a stream, run: {_own_name()} demo --keep")


def _own_name() -> str:
    return sys.argv[0] if Path(sys.argv[0]).name == "gss" else "gss"


def _pay(client: Any, payments: list[dict[str, Any]]) -> None:
    for payment in payments:
        client.apply(payment)
        out.print(f"   {payment['u']} pays {payment['v']} {payment['props']['amount']:,}")


def _find_ring(client: Any, bank: _Bank) -> None:
    out.print("\n1. Watch for money that goes round three accounts within an hour.", style="bold")
    out.print("   " + RING.replace("\n", "\n   "))
    client.watch(RING, name="rings")
    client.apply(list(islice(bank.shopping(), ORDINARY_PAYMENTS)))
    out.print(f"\n2. {ORDINARY_PAYMENTS} ordinary payments stream in, and then these.", style="bold")
    _pay(client, bank.ring())
    first, second, third, amount = next(client.notices("rings", follow=True)).row.values()
    out.print(f"   A ring is found: {amount:,} came back to {first}, through {second} and {third}.", style="bold")


def _tell_look_alike(client: Any, bank: _Bank) -> dict[str, str]:
    out.print("\n3. A known scheme has five accounts in a ring, which all pay one boss.", style="bold")
    out.print(f"   Watch for anything {OVERLAP:.0%} like it.", style="bold")
    client.watch(SCHEME, name="look-alikes", min_overlap=OVERLAP)
    _pay(client, bank.scheme_but_one())
    notice = next(client.notices("look-alikes", follow=True))
    lacking = ", ".join(f"{notice.mapping[u]} to {notice.mapping[v]}" for u, v in notice.missing_edges)
    out.print(f"   A look-alike is told before it is complete. It lacks only {lacking}.", style="bold")
    return dict(notice.mapping)


def _draw(client: Any, mapping: dict[str, str], plot: Path) -> None:
    from gss_stream.formats.read import read_query

    out.print("\nDrawing it beside the scheme.")
    try:
        client.search(replace(read_query(SCHEME), name="the known scheme"), pin=mapping, timeout=0.5).plot(plot)
    except OSError as error:
        out.print(f"The picture could not be written to {plot}: {error.strerror}. --plot names another file.")
    else:
        out.print(f"The picture is in {plot}.")


def _keep_streaming(client: Any, bank: _Bank) -> None:
    """Old payments leave through the window, and the look-alike with them."""
    for number, payment in enumerate(bank.shopping(), 1):
        client.apply([payment, *bank.ring()] if number % _RING_EVERY == 0 else payment)
        time.sleep(1 / _PAYMENTS_PER_SECOND)
