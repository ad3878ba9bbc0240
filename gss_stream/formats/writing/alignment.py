"""How some matches lie on a graph, as attributes in GraphML by which a drawing can be coloured."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from gss_stream.formats.writing.chunks import escaped
from gss_stream.graph.snapshot import Snapshot

KEPT, EXTRA, MISSING = "kept", "extra", "missing"


class Alignment(NamedTuple):
    """Its ids are those of the graph. An empty one adds nothing to a file."""

    query_ids: Mapping[str, Collection[str]] = {}  # of each vertex
    statuses: Mapping[tuple[str, str], str] = {}  # of the edges from one vertex to another
    missing: Collection[tuple[str, str, str | None]] = ()  # the ends and the type

    def declarations(self, property_names: Collection[str] = ()) -> Iterator[str]:
        if self.query_ids:
            for owner, name in (("node", "query"), ("edge", "status")):
                title = name
                while title in property_names:  # The user's own property keeps its name.
                    title = "match_" + title
                yield f'<key id="{name}" for="{owner}" attr.name="{title}" attr.type="string"/>\n'

    def of_vertex(self, name: str) -> str:
        return data_element("query", ", ".join(self.query_ids.get(name, ())) or None)

    def of_edge(self, u: str, v: str) -> str:
        return data_element("status", self.statuses.get((u, v)))

    def missing_edges(self, graph: Snapshot, type_key: str) -> Iterator[str]:
        for u, v, kind in self.missing:
            if graph.slot_of(u) is not None and graph.slot_of(v) is not None:
                data = data_element(type_key, kind) + data_element("status", MISSING)
                yield f'<edge source="{escaped(u)}" target="{escaped(v)}">{data}</edge>\n'

    def texts(self) -> list[str]:
        """Those that come from the query."""
        ids = {each for names in self.query_ids.values() for each in names}
        return [*ids, *(kind for *_, kind in self.missing if kind)]


NO_ALIGNMENT = Alignment()


def data_element(key: str, value: str | None) -> str:
    return "" if value is None else f'<data key="{key}">{escaped(value)}</data>'
