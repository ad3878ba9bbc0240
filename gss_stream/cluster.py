"""Starting or joining Ray so that it contacts nothing else, and leaving no process behind.

Ray reads some of these settings when it is imported, so this module imports it late.
"""

import logging
import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from gss_stream.errors import UnavailableError, one_line

_OBJECT_STORE_SHARE = 0.15  # of memory; only images and trees pass through it
_OBJECT_STORE_MOST = 8 << 30  # from 10 GB on, Ray refuses to start where /dev/shm is smaller, as in a container
_START_ATTEMPTS = 3  # on a busy machine a node gives up on its own agents, after a time that cannot be set
_NAMESPACE = "gss-stream"  # fixed, so that a second service on a joined cluster sees the actors of the first
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` uploads the working directory
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_DEDUP_LOGS": "0",  # the actors' log lines come through as they were written
    "RAY_DISABLE_WORKER_LOG_PREFIX": "1",
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # it takes SIGTERM for a crash, and aborts three seconds later
}
# Without this, Ray finds its address by opening a socket toward a public DNS server.
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Ray would put every worker last, and leave no room to put labelers behind matchers.
_EVEN_PRIORITY = {"RAY_worker_niceness": "0"}
# Without a dashboard nothing reads these, and they cost time at every call.
_NO_TELEMETRY = {"RAY_enable_metrics_collection": "0", "RAY_task_events_report_interval_ms": "0"}
# On a busy machine, a worker can need longer to start than Ray would give it.
_PATIENCE = {"RAY_worker_register_timeout_seconds": "300"}


@contextmanager
def ray_session(address: str | None) -> Iterator[Path | None]:
    """Yields the temporary home of a Ray that it has started.

    Ray starts on another thread. On the main one it would take SIGTERM over, and an interrupt in the middle of
    its start can crash the process. That thread stays, since Ray's processes die with it.
    """
    environment = _environment(_settings_to_join(address)) if address else private_home()
    with environment as home, ThreadPoolExecutor(1) as starter:
        import ray

        before = set(psutil.Process().children(recursive=True))
        connecting = starter.submit(_connect, address)
        try:
            connecting.result()
            yield home
        finally:
            wait([connecting])
            started = set(psutil.Process().children(recursive=True)) - before
            ray.shutdown()
            _end(started)


def _settings_to_join(address: str) -> dict[str, str]:
    if address.startswith(("127.", "localhost:", "[::1]")):
        return _ALWAYS | _LOOPBACK_ONLY
    return _ALWAYS


@contextmanager
def private_home() -> Iterator[Path]:
    """Sets the environment for a Ray of our own, and yields its home folder.

    That holds Ray's token, and a file without which Ray asks cloud metadata addresses who it is.
    """
    with tempfile.TemporaryDirectory(prefix="gss-ray-") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        Path(home, ".ray").mkdir(mode=0o700)
        Path(home, ".ray", "auth_token").touch(mode=0o600)
        Path(home, ".ray", "auth_token").write_text(secrets.token_hex(32))
        from_real_home = {
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path("~/.cache").expanduser()),
        }
        private = {"RAY_AUTH_MODE": "token", "HOME": home}
        settings = _ALWAYS | _LOOPBACK_ONLY | _EVEN_PRIORITY | _NO_TELEMETRY | _PATIENCE
        with _environment(settings | from_real_home | private):
            yield Path(home)


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _connect(address: str | None) -> None:
    import ray

    if address is None:
        memory = min(int(_OBJECT_STORE_SHARE * psutil.virtual_memory().total), _OBJECT_STORE_MOST)
        for _ in range(_START_ATTEMPTS):
            try:
                with _without_idle_processes():
                    ray.init(
                        "local",
                        namespace=_NAMESPACE,
                        logging_level=logging.ERROR,
                        job_config=_job_config(),
                        include_dashboard=False,
                        num_gpus=0,
                        resources={"TPU": 0},
                        object_store_memory=memory,
                    )
                return
            except Exception as error:  # Ray raises nothing more specific
                reason = one_line(error)
                ray.shutdown()
        raise UnavailableError(f"Ray did not start: {reason}")
    _check_listening(address)
    try:
        ray.init(address, namespace=_NAMESPACE, logging_level=logging.ERROR, job_config=_job_config())
    except (ConnectionError, ValueError, ray.exceptions.RayError) as error:
        raise UnavailableError(f"cannot join the Ray cluster at {address}: {str(error).splitlines()[0]}") from None


@contextmanager
def _without_idle_processes() -> Iterator[None]:
    """Ray would start an autoscaler, and a dashboard that only reports usage. They cost 130 MB and 2 s of the start."""
    from ray._private.node import Node  # noqa: PLC2701  # ray.init has no option for either.

    methods = {name: getattr(Node, name) for name in ("start_monitor", "start_api_server")}
    for name in methods:
        setattr(Node, name, lambda *_, **__: None)
    try:
        yield
    finally:
        for name, method in methods.items():
            setattr(Node, name, method)


def _job_config() -> Any:
    """Actors must import what this process has imported.

    Ray would have them look in the working directory first, where a clone of this project or any file named like a
    library would take its place.
    """
    from ray.job_config import JobConfig

    class WithOurPath(JobConfig):
        def _serialize(self) -> Any:
            """Ray has added the working directory by now. A worker puts each folder first, so the last one wins."""
            folders = [*filter(None, sys.path), str(Path(__file__).parent.parent)]
            self._py_driver_sys_path = [str(Path(folder).absolute()) for folder in reversed(folders)]
            return super()._serialize()

    return WithOurPath()


def _check_listening(address: str) -> None:
    """Fails at once if nothing listens at the address, where Ray itself would retry for many minutes."""
    host, _, port = address.rpartition(":")
    if port.isdecimal() and "://" not in host:
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
        except (OSError, OverflowError) as error:
            raise UnavailableError(f"cannot reach the Ray cluster at {address}: {error}") from None


def _end(processes: set[psutil.Process]) -> None:
    """Kills the processes, since workers would outlive their node by some seconds."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, timeout=3)
