"""Noticing that a running service has lost something that Ray does not start again, and ending it then.

Whatever started the service can start it again, but only if it exits.
"""

import logging
import os
import shutil
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil
import ray

from gss_stream.errors import UnavailableError, one_line
from gss_stream.results import Status

from .placement import node_id
from .shared_cluster import INGEST

log = logging.getLogger(__name__)
_VITAL_PROCESSES = "raylet", "gcs_server"
# Rounds are counted, and not seconds, so that a machine which has slept is not taken for a dead Ray.
_ROUND_SECONDS = 0.5
_SILENT_ROUNDS = 40
_ROUNDS_PER_CENSUS = 20


class Supervisor:
    """Any call to Ray may hang once Ray is dead. So other threads make them, and `run` only reads what they find."""

    def __init__(self, status: Callable[[], Status], actor_names: Collection[str], ray_home: Path | None) -> None:
        self._status = status
        self._actor_names = set(actor_names)
        self._ray_home = ray_home
        self._node = node_id()
        self._processes = psutil.Process().children(recursive=True)
        self._vital = {name: each for each in self._processes if (name := _name_of(each)) in _VITAL_PROCESSES}
        self._lost: str | None = None
        self._silent_rounds = 0
        self._stopping = threading.Event()

    def run(self) -> NoReturn:
        """Watches over the service until it is interrupted, and ends the process if the service dies."""
        for work in self._ask_ray, self._report_on_ingest_actor:
            threading.Thread(target=work, daemon=True).start()
        try:
            while True:
                self._processes = [each for each in self._processes if _is_alive(each)]
                self._processes += set(psutil.Process().children(recursive=True)).difference(self._processes)
                for _ in range(_ROUNDS_PER_CENSUS):
                    time.sleep(_ROUND_SECONDS)
                    self._silent_rounds += 1
                    if cause := self._cause_of_death():
                        self._end(cause)
        finally:
            self._stopping.set()

    def _cause_of_death(self) -> str | None:
        for name, process in self._vital.items():
            if not _is_alive(process):
                return f"Ray's {name} has died"
        if self._silent_rounds > _SILENT_ROUNDS:
            return f"Ray has not answered for {_SILENT_ROUNDS * _ROUND_SECONDS:g} s"
        return self._lost

    def _ask_ray(self) -> None:
        started = {INGEST}
        while not self._stopping.wait(1):
            try:
                is_node_alive = any(node["Alive"] and node["NodeID"] == self._node for node in ray.nodes())
                alive = self._actor_names.intersection(ray.util.list_named_actors())  # One that restarts is listed.
            except Exception as error:  # Ray raises nothing more specific.
                log.debug("Ray does not answer: %s", one_line(error))
                continue
            self._silent_rounds = 0
            if not is_node_alive:
                self._lost = "the Ray node on this machine has died"
            elif dead := started - alive:
                self._lost = f"the actor {min(dead)} has died, and could not be started again"
            started |= alive

    def _report_on_ingest_actor(self) -> None:
        """Logs when the ingest actor goes and comes back, which it cannot log itself."""
        is_down = False
        while not self._stopping.wait(1):
            try:
                self._status()
            except UnavailableError as error:
                if not is_down and not self._stopping.is_set():
                    log.error("%s", error)
                is_down = True
            else:
                if is_down:
                    log.info("the ingest actor is back")
                is_down = False

    def _end(self, cause: str) -> NoReturn:
        """Kills the whole service. An orderly stop would wait for Ray, and the store survives any kill."""
        log.error("%s, so the service ends; start it again, which loses nothing", cause)
        for process in {*self._processes, *psutil.Process().children(recursive=True)}:
            with suppress(psutil.Error):
                process.kill()
        if self._ray_home:
            shutil.rmtree(self._ray_home, ignore_errors=True)
        os._exit(1)


def _name_of(process: psutil.Process) -> str | None:
    with suppress(psutil.Error):
        return process.name()
    return None


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
