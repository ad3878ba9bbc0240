"""Test hosts: network namespaces on a bridge, each with its own folder. They have no route to anywhere else.

The process that makes them must be in a network namespace of its own, where it is the switch.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.processes import is_running, ray_workers, wait_for

SWITCH_ADDRESS = "10.77.0.1"
_BRIDGE = "gss-bridge"


def enter_a_network_of_our_own(module):
    """Starts the module anew in a namespace that has only loopback and the bridge, unless it is there already."""
    if os.environ.get("TEST_HOSTS_PID") != str(os.getpid()):
        command = ["unshare", "--net", "--map-root-user", sys.executable, "-m", module, *sys.argv[1:]]
        os.execvpe("unshare", command, os.environ | {"TEST_HOSTS_PID": str(os.getpid())})
    _ip("link set lo up")
    _ip(f"link add {_BRIDGE} type bridge")
    _ip(f"address add {SWITCH_ADDRESS}/24 dev {_BRIDGE}")
    _ip(f"link set {_BRIDGE} up")


def _ip(arguments, prefix=()):
    subprocess.run([*prefix, "ip", *arguments.split()], check=True)


def _network_of(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/ns/net").readlink()
    return None


class Host:
    def __init__(self, name, number, folder):
        self.name, self.address, self.folder = name, f"10.77.0.{number}", folder / name
        self.log, self._link = folder / f"{name}.log", f"link{number}"
        self.folder.mkdir()
        self._started = []
        # It keeps the namespace, and ends when this process does.
        self._holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE)
        wait_for(lambda: _network_of(self._holder.pid) != _network_of(os.getpid()))
        self._inside = "nsenter", f"--net=/proc/{self._holder.pid}/ns/net"
        _ip(f"link add {self._link} type veth peer name eth0 netns {self._holder.pid}")
        _ip(f"link set {self._link} master {_BRIDGE} up")
        for arguments in "link set lo up", f"address add {self.address}/24 dev eth0", "link set eth0 up":
            _ip(arguments, self._inside)
        _ip(f"route add default via {SWITCH_ADDRESS}", self._inside)  # Ray finds its address by this. It ends there.

    def start(self, *command, **environment):
        (self.folder / "tmp").mkdir(parents=True, exist_ok=True)
        environment = os.environ | {"TMPDIR": str(self.folder / "tmp")} | environment
        with self.log.open("a") as log:
            words = [*self._inside, *map(str, command)]
            self._started.append(subprocess.Popen(words, env=environment, stdout=log, stderr=log))
        return self._started[-1]

    def processes(self):
        """All that run in its namespace, which only this object can have started there."""
        network = _network_of(self._holder.pid)
        inside = (each for each in psutil.process_iter() if network and _network_of(each.pid) == network)
        return [each for each in inside if each.pid != self._holder.pid]

    def titled(self, title):
        return ray_workers(self.processes(), title)

    def _signal(self, number):
        processes = self.processes()
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return processes

    def kill(self):
        """All stop first, so that none sees another die."""
        self.pause()
        wait_for(lambda: not any(map(is_running, self._signal(signal.SIGKILL))))
        while self._started:
            self._started.pop().wait()

    def pause(self):
        self._signal(signal.SIGSTOP)

    def resume(self):
        self._signal(signal.SIGCONT)

    def cut(self):
        """Its own end of the link stays up, so its packets vanish without an error."""
        _ip(f"link set {self._link} nomaster")

    def reconnect(self):
        _ip(f"link set {self._link} master {_BRIDGE}")

    def close(self):
        self.kill()
        self._holder.communicate()
