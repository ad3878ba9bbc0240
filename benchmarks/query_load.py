"""A service under heavy queries: its memory, and the wait of a light query. python -m benchmarks.query_load"""

import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import data_file, print_header, print_row, seconds
from tests.processes import Service

LIGHT = "MATCH (a {id: '1'})-[p]->(b) RETURN count(*)"
LARGE = "MATCH (a), (b) RETURN a.id, b.id"
HEAVY = {
    "sums": "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d) RETURN sum(p.ts - r.ts)",
    "counts": "MATCH (a)-[*6..6]->(b) RETURN count(*)",
    "rows": LARGE,
}
CLIENTS, SECONDS = 15, 15


def ask(service, text, **options):
    """The answer is not parsed, so that this process takes little time from the service."""
    with service.http.stream("POST", "/v1/query", json={"query": text, **options}) as answer:
        return sum(map(len, answer.raise_for_status().iter_raw()))


def megabytes(processes):
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return round(total / 10**6)


def peak_during(service, count, idle):
    family, peak = service.family(), 0
    with ThreadPoolExecutor(count) as pool:
        answers = [pool.submit(ask, service, LARGE) for _ in range(count)]
        while not all(answer.done() for answer in answers):
            peak = max(peak, megabytes(family))
            time.sleep(0.05)
    print_row(count, f"{min(answer.result() for answer in answers) / 10**6:.0f}", peak - idle, megabytes(family) - idle)


def light_waits(service, heavy):
    done, waits = threading.Event(), []

    def keep_asking():
        while not done.is_set():
            ask(service, heavy, timeout=SECONDS / 2)

    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(keep_asking) for _ in range(CLIENTS if heavy else 0)]
        time.sleep(2)
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            waits.append(seconds(ask, service, LIGHT))
            time.sleep(0.1)
        done.set()
    for client in clients:
        client.result()
    return f"{1000 * statistics.median(waits):.0f}", f"{1000 * statistics.quantiles(waits, n=10)[-1]:.0f}"


if __name__ == "__main__":
    flags = "--graph", data_file("CollegeMsg/CollegeMsg.txt.gz"), "--model", "property", "--no-labels"
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder, "data"), *flags) as running:
        print_header("large queries at once", "MB of each answer", "most MB above idle", "afterwards")
        when_idle = megabytes(running.family())
        for at_once in 1, 4, 8:
            peak_during(running, at_once, when_idle)
        print_header(f"{CLIENTS} other clients ask for", "median ms of a light query", "90th percentile")
        for name, text in {"nothing": None, **HEAVY}.items():
            print_row(name, *light_waits(running, text))
