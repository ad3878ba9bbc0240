"""What all results share: their form as JSON, and ids as text or as the caller's own nodes."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, PlainSerializer, TypeAdapter, ValidationInfo, WrapSerializer

# A field that is None only under options that the caller chose. A type checker lets it be used without a test.
if TYPE_CHECKING:
    MaybeNone: TypeAlias = Any
else:
    MaybeNone = None

Nodes: TypeAlias = Mapping[str, Any] | None  # the caller's own node objects by text id, if the caller gave objects
# Gives a match as a NetworkX graph, or None if the graph is simple.
InGraph: TypeAlias = Callable[[Any], Any] | None
Result = TypeVar("Result", bound="JsonForm")


def _own_node(side: str) -> AfterValidator:
    def look_up(name: Any, info: ValidationInfo) -> Any:
        return (info.context[side] or {}).get(name, name) if info.context else name

    return AfterValidator(look_up)


# A vertex of the graph and one of the query. Each is text in JSON, and otherwise text or the caller's own node.
Node: TypeAlias = Annotated[Any, _own_node("graph"), PlainSerializer(str, return_type=str)]
QueryNode: TypeAlias = Annotated[Any, _own_node("query"), PlainSerializer(str, return_type=str)]
EdgeRecord: TypeAlias = dict[str, Any]  # as Cypher returns an edge: `u`, `v`, `id`, `type`, `ts` and `props`
Item = TypeVar("Item")
Listed: TypeAlias = Annotated[tuple[Item, ...], WrapSerializer(lambda items, dump: list(dump(items)))]  # a list in JSON
Pairs: TypeAlias = tuple[tuple[Node, Node], ...]
QueryPairs: TypeAlias = tuple[tuple[QueryNode, QueryNode], ...]


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


class JsonForm:
    """Gives a dataclass its JSON form. Its annotations say how each field is converted."""

    _omits_none: ClassVar[bool] = False

    def as_json(self) -> dict[str, Any]:
        """The form that `--json` prints and HTTP answers."""
        return _adapter(type(self)).dump_python(self, exclude_none=self._omits_none)

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        """The reverse of `as_json`. It ignores the fields that a newer service may add."""
        return _adapter(cls).validate_python(dict(fields))


def with_nodes(result: Result, graph: Nodes, query: Nodes = None) -> Result:
    """The result with the caller's own node objects in place of text ids."""
    if graph is None and query is None:
        return result
    return _adapter(type(result)).validate_python(result.as_json(), context={"graph": graph, "query": query})


def renamed(pairs: Iterable[Iterable[Any]], first: Mapping[Any, Any] | None, second: Mapping[Any, Any] | None) -> Pairs:
    first, second = first or {}, second or {}
    return tuple((first.get(u, u), second.get(v, v)) for u, v in pairs)


def as_networkx(mapping: Mapping[QueryNode, Node], kept: QueryPairs, extra: Pairs = ()) -> Any:
    """A match in a simple graph, as a NetworkX graph."""
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from((image, {"query": vertex}) for vertex, image in mapping.items())
    graph.add_edges_from(extra, status="extra")
    graph.add_edges_from(renamed(kept, mapping, mapping), status="kept")
    return graph
