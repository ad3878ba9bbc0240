"""The one table of operators and functions. To add one, write it for single values and put `@function` above it.

Its signature says the rest. A parameter with a default is optional. Its annotation lists the kinds of value that it
takes, and any other is an error. A null makes the result null, unless the annotation is `Any` or has `None`.
A first parameter called `world` gets the `World`: the graph, the clock and the bound on memory.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, get_args

from gss_stream.cypher.functions.values import KIND_NAMES, VALUE, UndefinedError, described

Compute = TypeVar("Compute", bound=Callable[..., Any])
KindRule = Callable[[Sequence[str]], str]  # from the kinds of the operands to that of the result
_NULL = type(None)


@dataclass(frozen=True)
class Function:
    name: str  # as it is usually written
    compute: Callable[..., Any]
    gives: str | KindRule
    grows: bool  # Its result may be as large as its operands together.
    reads_subject: bool  # It reads the type or the properties of its first operand, which a vertex can change.
    is_random: bool
    is_quick: bool  # Its time does not grow with a list that it gets.
    on_arrays: Callable[..., Any] | None  # the same for NumPy arrays and scalars. It may decline, with None

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.compute).parameters.values())

    @cached_property
    def needs_world(self) -> bool:
        return bool(self._parameters) and self._parameters[0].name == "world"

    @cached_property
    def _operands(self) -> list[inspect.Parameter]:
        return self._parameters[1:] if self.needs_world else self._parameters

    @cached_property
    def arity(self) -> tuple[int, float]:
        """The fewest operands and the most."""
        single = [each for each in self._operands if each.kind != each.VAR_POSITIONAL]
        fewest = sum(each.default is each.empty for each in single)
        return fewest, len(single) if len(single) == len(self._operands) else math.inf

    @cached_property
    def _kinds_taken(self) -> list[tuple[type, ...] | None]:
        """For each operand, or None for any."""
        annotations = [each.annotation for each in self._operands]
        return [None if each is Any else get_args(each) or (each,) for each in annotations]

    def takes_as_they_are(self, kinds: Sequence[set[type]]) -> bool:
        """Whether operands of these kinds need none of the checks of `checked`."""
        return all(taken is None or found.issubset(taken) for found, taken in zip(kinds, self._kinds_taken))

    def checked(self, compute: Callable[..., Any], *operands: Any) -> Any:
        """Calls `compute`, which is this function with any world filled in, if the operands suit it."""
        unsuited = [
            (operand, taken)
            for operand, taken in zip(operands, self._kinds_taken)
            if taken is not None and type(operand) not in taken
        ]
        if not unsuited:
            return compute(*operands)
        if any(operand is None for operand, _ in unsuited):
            return None
        operand, taken = unsuited[0]
        names = [KIND_NAMES[kind] for kind in taken if kind is not _NULL and not (kind is int and float in taken)]
        subject = self.name if self.name[0].isalpha() and self.name.isidentifier() else "this"
        raise UndefinedError(f"{subject} needs {' or '.join(names)}, not {described(operand)}")


# By name, in lower case. Those that only the parser or the planner makes have a space in their name.
FUNCTIONS: dict[str, Function] = {}


def function(
    *names: str,
    gives: str | KindRule = VALUE,
    grows: bool = False,
    reads_subject: bool = False,
    is_random: bool = False,
    is_quick: bool = False,
    on_arrays: Callable[..., Any] | None = None,
) -> Callable[[Compute], Compute]:
    def register(compute: Compute) -> Compute:
        for name in names:
            FUNCTIONS[name.lower()] = Function(
                name, compute, gives, grows, reads_subject, is_random, is_quick, on_arrays
            )
        return compute

    return register
