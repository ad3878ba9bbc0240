"""What all results share: ids as text or as the caller's own nodes, and the way back from JSON."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

Node: TypeAlias = Any  # a text id, or the caller's own node object
Nodes: TypeAlias = Mapping[Any, Node] | None  # by text id, if the caller gave objects
Pairs = tuple[tuple[Node, Node], ...]
Result = TypeVar("Result")


class _AsText(dict[Any, Node]):
    def get(self, key: Any, _default: Any = None) -> str:
        return str(key)


AS_TEXT = _AsText()


def renamed(pairs: Iterable[Iterable[Node]], first: Nodes, second: Nodes) -> Pairs:
    first, second = ({} if nodes is None else nodes for nodes in (first, second))
    return tuple((first.get(u, u), second.get(v, v)) for u, v in pairs)


def as_networkx(mapping: Mapping[Node, Node], kept: Pairs, extra: Pairs = ()) -> Any:
    """`kept` is in query ids, and `extra` in graph ids."""
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from((image, {"query": vertex}) for vertex, image in mapping.items())
    graph.add_edges_from(extra, status="extra")
    graph.add_edges_from(renamed(kept, mapping, mapping), status="kept")
    return graph


def from_json(kind: type[Result], values: Mapping[str, Any]) -> Result:
    """Ignores the fields that a newer service may add."""
    return kind(**{field.name: values[field.name] for field in fields(kind) if field.name in values})  # type: ignore[arg-type]
