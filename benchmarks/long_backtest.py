"""gss backtest on a long history of generated payments: its memory in one process, and its speed on a cluster.

python -m benchmarks.long_backtest [MILLIONS]
"""

import hashlib
import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.common import print_header, print_row
from tests.processes import GSS, ROOT, ray_workers

ACCOUNTS, MULES, PAYMENTS_A_SECOND, WINDOW = 200_000, 20, 10, 3600
LARGE, LEAST_PAYERS = 900, 4
RULE = f"""
MATCH (a)-[p]->(b) WHERE p.amount > {LARGE} AND p.ts > now() - {WINDOW}
WITH b, count(DISTINCT a) AS payers WHERE payers >= {LEAST_PAYERS} RETURN b.id AS account, payers
"""


def generate(path, millions):
    """One payment in 500 goes to one of a few accounts, whose cases open and close all through the history."""
    chance, size = np.random.default_rng(1), 1_000_000
    schema = pa.schema({"from": pa.int64(), "to": pa.int64(), "time": pa.float64(), "amount": pa.float64()})
    with pq.ParquetWriter(path, schema) as file:
        for first in range(0, millions * size, size):
            payers = chance.integers(MULES, ACCOUNTS // 2, size)
            usual, mules = chance.integers(ACCOUNTS // 2, ACCOUNTS, size), chance.integers(MULES, size=size)
            payees = np.where(chance.random(size) < 0.002, mules, usual)
            times = 1.6e9 + (first + np.arange(size)) / PAYMENTS_A_SECOND
            file.write_table(pa.table([payers, payees, times, chance.uniform(1, 1500, size).round(2)], schema=schema))


def accounts_by_duckdb(path):
    window = f'PARTITION BY "to" ORDER BY time RANGE {WINDOW - 0.5 / PAYMENTS_A_SECOND} PRECEDING'
    counted = f'SELECT "to", count(DISTINCT "from") OVER ({window}) AS payers FROM read_parquet(?) WHERE amount > ?'
    found = duckdb.execute(f'SELECT DISTINCT "to" FROM ({counted}) WHERE payers >= ?', [str(path), LARGE, LEAST_PAYERS])
    return {str(account) for (account,) in found.fetchall()}


@contextmanager
def cluster():
    """Two nodes with one core each, on this machine. Yields how to join it, and its first process."""
    command = [sys.executable, "-m", "tests.ray_cluster"]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield json.loads(process.stdout.readline()), psutil.Process(process.pid)


def run(history, out, joined=None, root=None, kill_after=None):
    """Returns the seconds, and the peak resident bytes of the command or of any one worker."""
    flags = ["--window", str(WINDOW), "--key", "account", "--out", out]
    flags += ["--ray-address", joined["address"]] if joined else []
    started, peak = time.perf_counter(), 0
    command = psutil.Popen(
        [*GSS, "backtest", history, RULE, *flags], env=joined and joined["environment"], stdout=subprocess.DEVNULL
    )
    while command.poll() is None:
        workers = ray_workers(root.children(recursive=True), "replay_slice") if root else []
        with suppress(OSError):
            peak = max(peak, *map(peak_bytes, [command, *workers]))
        if workers and kill_after and time.perf_counter() - started > kill_after:
            workers[0].kill()
            kill_after = None
        time.sleep(0.5)
    assert command.returncode == 0 and kill_after is None
    return time.perf_counter() - started, peak


def peak_bytes(process):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM:"))


def main(millions):
    with tempfile.TemporaryDirectory() as name:
        history, out = Path(name, "payments.parquet"), Path(name, "notices.jsonl")
        generate(history, millions)
        print_header(f"{millions} million payments", "seconds", "against one process", "peak MB", "notices")
        alone, peak = run(history, out)
        notices = [json.loads(line) for line in out.read_text().splitlines()]
        print_row("one process", f"{alone:.0f}", "", peak >> 20, f"{len(notices):,}")
        assert {notice["row"]["account"] for notice in notices} == accounts_by_duckdb(history)
        digest = hashlib.sha256(out.read_bytes()).digest()
        with cluster() as (joined, root):
            out.unlink()
            taken, peak = run(history, out, joined, root, kill_after=alone / 4)
        assert hashlib.sha256(out.read_bytes()).digest() == digest
        print_row("two workers, of which one is killed", f"{taken:.0f}", f"{alone / taken:.2f}", peak >> 20, "the same")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
