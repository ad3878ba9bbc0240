"""A short soak on separate hosts. soak.py has the long one."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.conftest import require
from tests.processes import ROOT


@pytest.mark.servers
@pytest.mark.timeout(900)
def test_a_standby_takes_over_from_a_host_that_is_cut_off_or_lost():
    require(all(map(shutil.which, ["unshare", "nsenter", "ip", "java"])), "this needs Linux with iproute2, and Java")
    faults = "--faults", "2", "--minutes", "0", "--first", "cut:active", "lose:active"
    done = subprocess.run(
        [sys.executable, "-m", "tests.standby.soak", *faults], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    summary = json.loads(done.stdout.splitlines()[-1])
    assert sum(summary["notices"].values()) > 10 and summary["backtest notices"] > 100
    assert {"LabelerActor", "ServeReplica"} <= set(summary["on another host than the writer"])
