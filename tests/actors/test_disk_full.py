"""The store is on a small file system of its own, which the test fills."""

import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.conftest import require
from tests.oracles import assert_holds, assert_serves, random_events
from tests.processes import SMALL, Service, gss_json

SMALL_DISK = ["unshare", "--mount", "--map-root-user", "sh", "-c", 'mount -t tmpfs -o size=48m small "$0" && exec "$@"']


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while filler.write(bytes(1 << 16)):
            pass


@pytest.mark.parametrize("through_kafka", [False, True])
def test_the_disk_fills(request, tmp_path, through_kafka):
    (tmp_path / "disk").mkdir()
    mounts = subprocess.run([*SMALL_DISK, tmp_path / "disk", "true"], capture_output=True).returncode == 0
    require(mounts, "this test needs Linux with mount namespaces")
    address = through_kafka and request.getfixturevalue("broker").address("disk")
    service = Service(tmp_path / "disk/data", *SMALL, *(["--kafka", address] if address else []))
    service.command[:0], service.log = [*SMALL_DISK, str(tmp_path / "disk")], tmp_path / "log"
    events = []
    with service:
        disk = Path(f"/proc/{service.process.pid}/root{tmp_path}/disk")
        for turn in range(2):
            fill(disk)
            for seed in range(1000 * turn, 1000 * turn + 1000):  # the log has room set aside, which must be used up
                batch, key = random_events(seed, 5000, vertices=3000), {"Idempotency-Key": str(seed)}
                answer = service.http.post("/v1/events", json=batch, headers=key)
                if answer.status_code != 200:
                    break
                events += batch
            assert answer.status_code == 503
            assert "the disk is full" in answer.json()["error"]
            assert "the disk is full" in service.client.status().problem
            assert service.http.post("/v1/events", json=batch, headers=key).status_code == 503
            assert service.client.status().version == len(events)
            assert service.http.post("/v1/search", json={"edges": [[1, 2]]}).status_code == 200

            (disk / "filler").unlink()
            events += batch
            assert service.client.apply(batch, idempotency_key=str(seed)) == len(events)
            assert_serves(service, events)
            service.wait_for_status(lambda status: not status.problem)
        gss_json("backup", service.url, tmp_path / "backup")
    assert_holds(tmp_path / "backup", events)
