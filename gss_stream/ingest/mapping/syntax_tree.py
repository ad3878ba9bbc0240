"""Which fields a JMESPath expression reads, by its syntax tree."""

from collections.abc import Iterator
from typing import Any, TypeAlias

Node: TypeAlias = Any  # of jmespath's syntax tree: a dict with its type, its children and perhaps a value
FieldPath: TypeAlias = tuple[str, ...]
# Only the first child of these sees the record. The others see what the first one gives.
_CHAINS = ("subexpression", "index_expression", "pipe", "projection", "value_projection", "filter_projection")


def as_path(node: Node) -> FieldPath | None:
    """Returns the path of a node that is just a field, such as payer.account, and otherwise None."""
    if node["type"] == "field":
        return (node["value"],)
    if node["type"] == "subexpression" and all(child["type"] == "field" for child in node["children"]):
        return tuple(child["value"] for child in node["children"])
    return None


def all_nodes(node: Node) -> Iterator[Node]:
    yield node
    for child in _children(node):
        yield from all_nodes(child)


def all_paths(node: Node) -> Iterator[FieldPath]:
    """Yields every field that is read, also from a list's elements or a function's result."""
    if path := as_path(node):
        yield path
    else:
        for child in _children(node):
            yield from all_paths(child)


def outer_nodes(node: Node) -> Iterator[Node]:
    """Yields the nodes that are applied to the record itself. A path such as payer.account is one node."""
    children = _children(node)
    if node["type"] == "subexpression" and children[0]["type"] == "current":
        yield from outer_nodes(children[1])
        return
    yield node
    if as_path(node) or node["type"] == "expref":
        return
    if node["type"] in _CHAINS:
        children = children[:1]
    for child in children:
        yield from outer_nodes(child)


def uses_whole_value(node: Node) -> bool:
    """Whether it hands on all fields at once, as to_string(@) does."""
    if node["type"] == "comparator" and any(child["type"] == "current" for child in node["children"]):
        return False  # It tells a tombstone from a record.
    if _is_whole(node):
        return True
    children = _children(node)
    if node["type"] == "subexpression" and _is_whole(children[0]):
        return uses_whole_value(children[1])
    if node["type"] in _CHAINS:
        return children[0]["type"] == "identity" or uses_whole_value(children[0])
    return node["type"] != "expref" and any(map(uses_whole_value, children))


def _is_whole(node: Node) -> bool:
    return node["type"] == "current" or (node["type"] == "function_expression" and node["value"] == "record")


def _children(node: Node) -> list[Node]:
    return [child for child in node["children"] if isinstance(child, dict)]  # Those of a slice are numbers.
