"""Workers that come later: when they are first needed, or with a node that joins the cluster."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gss_stream.background import BackgroundTask

from .calls import has_ended
from .placement import ActorPlan

log = logging.getLogger(__name__)
MOST_ADDED = 256  # actors of each kind
_CHECK_SECONDS = 2.0


def added_name(kind: str, node: str, number: int) -> str:
    return f"added-{kind}-{node}-{number}"


class NodeWatcher:
    """Calls `staff` with the id, cores and placement of each node that joins, and keeps the actors that it returns.

    They are tied to their node, so they end with it. The actors of the start move to another node instead.
    """

    def __init__(self, staff: Callable[[str, int, Any], list[Any]]) -> None:
        self._staff = staff
        self._actors: dict[str, list[Any]] = {node: [] for node in cores_by_node()}
        self._task = BackgroundTask("looking for new nodes", self._look)

    def _look(self, task: BackgroundTask) -> None:
        nodes = cores_by_node()
        for node in self._actors.keys() - nodes.keys():
            for actor in self._actors.pop(node):
                ray.kill(actor)
        for node in nodes.keys() - self._actors.keys():
            self._actors[node] = self._staff(node, nodes[node], NodeAffinitySchedulingStrategy(node, soft=False))
            log.info("node %.8s has joined, and gets %d actors", node, len(self._actors[node]))
        task.stopping.wait(_CHECK_SECONDS)

    def stop(self) -> list[Any]:
        """Stops looking, and returns the actors that it has started."""
        self._task.stop()
        return [actor for actors in self._actors.values() for actor in actors]


def cores_by_node() -> dict[str, int]:
    cores = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]}
    return {node: count for node, count in cores.items() if count}


class ActorGroup:
    """The actors of one kind, each listed as often as it has workers. The planned ones start at the first use."""

    def __init__(self, kind: str, plans: list[ActorPlan], grows: bool) -> None:
        self._kind = kind
        self._plans = plans
        self._starting = threading.Lock()
        self._planned: list[Any] = []
        self._greetings: list[Any] = []  # a call to each planned actor that has not answered one yet
        self._added: dict[str, tuple[Any, Any]] = {}  # by name, the actor and a call that tells that it has started
        self._added_members: list[Any] = []
        if grows and plans:
            BackgroundTask(f"looking for further {kind}s", self._look, waits_for_actors=True)

    def members(self) -> list[Any]:
        """A call to one that is still starting waits for it."""
        with self._starting:
            if not self._planned:
                actors = [plan.find_or_start() for plan in self._plans]
                self._greetings = [actor.workers.remote() for actor in actors]
                self._planned = [actor for actor, plan in zip(actors, self._plans) for _ in range(plan.workers)]
        return self._planned + self._added_members

    def members_if_started(self) -> list[Any]:
        """For a caller that would rather work alone than wait."""
        members = self.members()
        self._greetings = [greeting for greeting in self._greetings if not has_ended(greeting)]
        return self._added_members if self._greetings else members

    def _look(self, task: BackgroundTask) -> None:
        names = sorted(name for name in ray.util.list_named_actors() if name.startswith(f"added-{self._kind}-"))
        known = self._added
        self._added = {}
        members = []
        for name in names[:MOST_ADDED]:
            if found := known.get(name) or _greeted(name):
                self._added[name] = found
                actor, _ = found
                members += [actor] * self._workers_in(name)
        if len(members) != len(self._added_members):
            log.info("work now goes to %d %ss", len(members) + sum(plan.workers for plan in self._plans), self._kind)
        self._added_members = members
        task.stopping.wait(_CHECK_SECONDS)

    def _workers_in(self, name: str) -> int:
        """Returns 0 for an actor that has not started yet."""
        _, greeting = self._added[name]
        try:
            return ray.get(greeting) if has_ended(greeting) else 0
        except RayError:
            del self._added[name]  # It is asked again.
            return 0


def _greeted(name: str) -> tuple[Any, Any] | None:
    try:
        actor = ray.get_actor(name)
    except ValueError:  # Its node has just gone.
        return None
    return actor, actor.workers.remote()
