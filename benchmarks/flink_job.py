"""Runs one rule in Flink SQL three times, and prints the CPU seconds and the rows of the last run.

It runs in an environment of its own, which has apache-flink: python flink_job.py ring|fan-in EDGES.csv FOLDER
"""

import os
import sys
from pathlib import Path

from pyflink.java_gateway import get_gateway
from pyflink.table import EnvironmentSettings, TableEnvironment

RING = """
SELECT pq.a, pq.b, pq.c FROM (
  SELECT p.u AS a, p.v AS b, q.v AS c, p.t AS began, CAST(q.t AS TIMESTAMP_LTZ(3)) AS went_on
  FROM edges p JOIN edges q ON p.v = q.u AND q.t > p.t AND q.t <= p.t + INTERVAL '1' HOUR
) pq JOIN edges r
ON r.u = pq.c AND r.v = pq.a AND r.t > pq.began AND r.t <= pq.began + INTERVAL '1' HOUR AND r.t > pq.went_on"""
FAN_IN = """
SELECT v, payers, seconds FROM (
  SELECT v, seconds, COUNT(DISTINCT u) OVER (PARTITION BY v ORDER BY t RANGE INTERVAL '1' HOUR PRECEDING) AS payers
  FROM edges
) WHERE payers >= 4"""


def cpu_seconds(process_id):
    user, system = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main(rule, edges, folder):
    flink = TableEnvironment.create(EnvironmentSettings.in_streaming_mode())
    flink.get_config().set("parallelism.default", "1")
    flink.execute_sql(f"""CREATE TABLE edges (u BIGINT, v BIGINT, seconds BIGINT, t AS TO_TIMESTAMP_LTZ(seconds, 0),
      WATERMARK FOR t AS t - INTERVAL '1' SECOND)
      WITH ('connector' = 'filesystem', 'path' = '{edges}', 'format' = 'csv')""")
    jvm = get_gateway().jvm.java.lang.management.ManagementFactory.getRuntimeMXBean().getName().partition("@")[0]
    for run in range(3):
        output = Path(folder, f"{rule}-{run}")
        flink.execute_sql(f"""CREATE TABLE found{run} (x BIGINT, y BIGINT, z BIGINT)
          WITH ('connector' = 'filesystem', 'path' = '{output}', 'format' = 'csv')""")
        before = cpu_seconds(jvm)
        flink.execute_sql(f"INSERT INTO found{run} {RING if rule == 'ring' else FAN_IN}").wait()
        seconds = cpu_seconds(jvm) - before
    print(seconds, sum(len(file.read_text().splitlines()) for file in output.iterdir()))


if __name__ == "__main__":
    main(*sys.argv[1:])
