"""Reads entry_points.toml, which lists the kernels that Python calls and the types of their arguments.

A kernel's name is its module's within the package, and then its own: "graph.traversal.components".
"""

import re
import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

FILE = Path(__file__).with_suffix(".toml")
_ARRAY = re.compile(r"(?P<const>const )?(?P<element>[\w.]+)\[(?P<axes>[:,]+)\]")


@cache
def _declarations() -> dict[str, Any]:
    return tomllib.loads(FILE.read_text())


@cache
def entry_points() -> dict[str, str]:
    """The arguments of each entry point, as they are written in the file."""
    modules = _declarations()["kernels"]
    return {f"{module}.{name}": text for module, kernels in modules.items() for name, text in kernels.items()}


def imported(name: str) -> Any:
    """The kernel, class or dtype with a name such as "graph.adjacency.Adjacency"."""
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"gss_stream.{module}"), attribute)


def signature_of(name: str) -> tuple[Any, ...]:
    """Numba's types for the arguments of an entry point."""
    return _types(entry_points()[name])


def _types(text: str) -> tuple[Any, ...]:
    return tuple(_type(word) for word in re.split(r",\s+", text.strip()) if word)


@cache
def _type(word: str) -> Any:
    import numba

    if declared := _declarations()["tuples"].get(word):
        tuple_class = imported(declared["class"]) if "class" in declared else None
        return numba.types.BaseTuple.from_types(_types(declared["fields"]), tuple_class)
    if dtype := _declarations()["records"].get(word):
        return numba.from_dtype(imported(dtype))
    if array := _ARRAY.fullmatch(word):
        dimensions = array["axes"].count(":")
        return numba.types.Array(_type(array["element"]), dimensions, "C", readonly=bool(array["const"]))
    return getattr(numba.types, word)
