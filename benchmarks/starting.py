"""How long commands and the service take to start, and the memory of an idle service: python -m benchmarks.starting"""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import print_header, print_row, seconds
from tests.processes import ROOT, Service

RING = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600 RETURN a.id"
COMMANDS = {
    "query": ["examples/transfers.csv", RING],
    "search": ["examples/payments.csv", "examples/ring.csv"],
    "match": ["examples/payments.csv", "cycle:4", "--count"],
    "mine": ["examples/payments.csv", "--top", "5"],
}
SERVICES = {"the defaults": ["--graph", ROOT / "examples/payments.csv"], "--alerts": ["--alerts"]}
ROUNDS, IDLE_SECONDS = 5, 5


def run(name):
    command = [sys.executable, "-m", "gss_stream", name, *COMMANDS[name]]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)


def megabytes(processes):
    """The proportional memory, which counts shared pages once, and the resident memory."""
    proportional = resident = 0
    for process in processes:
        with suppress(psutil.Error):
            memory = process.memory_full_info()
            proportional += memory.pss
            resident += memory.rss
    return round(proportional / 10**6), round(resident / 10**6)


def start_service(name):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with Service(Path(folder, "data"), *SERVICES[name]) as service:
            until_serving = time.perf_counter() - started
            time.sleep(IDLE_SECONDS)
            processes = service.family()
            memory = megabytes(processes)
            first_query = seconds(service.http.post, "/v1/query", json={"query": "MATCH (a)--(b) RETURN count(*)"})
            print_row(name, f"{until_serving:.1f}", len(processes), *memory, f"{first_query:.2f}")


if __name__ == "__main__":
    print_header("command", "median seconds")
    for each in COMMANDS:
        print_row(each, f"{statistics.median(seconds(run, each) for _ in range(ROUNDS)):.2f}")
    print_header("service", "seconds until it serves", "processes", "MB, proportional", "MB, resident", "first query")
    for each in SERVICES:
        start_service(each)
