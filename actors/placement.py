"""What Ray is told about each actor."""

from typing import Any, NamedTuple

import ray

CPU_SHARE = 0.01  # the operating system shares the cores; Ray is only asked for a place


def actor_options(threads: int, placement: Any = "SPREAD") -> dict[str, Any]:
    return {"num_cpus": CPU_SHARE, "max_restarts": -1, "max_concurrency": threads, "scheduling_strategy": placement}


class ActorPlan(NamedTuple):
    """How to start a named actor. Actors find each other by name, since a handle might not survive a restart."""

    kind: type
    arguments: tuple[Any, ...]
    name: str
    threads: int
    workers: int = 1  # how many jobs it takes at once

    def start(self, placement: Any = "SPREAD") -> Any:
        """Starts the actor, which ends with this process at the latest."""
        return self._remote(placement)

    def find_or_start(self) -> Any:
        """An actor that this starts outlives this process, since others use it too. It ends with Ray."""
        return self._remote("SPREAD", get_if_exists=True, lifetime="detached")

    def _remote(self, placement: Any, **options: Any) -> Any:
        options |= actor_options(self.threads, placement)
        return ray.remote(self.kind).options(name=self.name, **options).remote(*self.arguments)


def node_id() -> str:
    return ray.get_runtime_context().get_node_id()
