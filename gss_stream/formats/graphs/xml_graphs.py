"""GraphML and GEXF, streamed through Expat. Entities cannot be declared, and nothing is fetched."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NoReturn
from xml.parsers import expat

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.formats.graphs.vertex_listing import Listing
from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import typed
from gss_stream.formats.tables.neo4j import joined_labels, type_of
from gss_stream.formats.text import Block, Opening
from gss_stream.graph.builder import Graph

_NAMES = {"graphml": "GraphML", "gexf": "GEXF"}
_NESTING = 200
_READ_IN_ANY_CASE = ("type", "interaction", "labels", "suid")
_DIRECTIONS = ("directed", "undirected", "mutual")
Attributes = dict[str, str]
Values = dict[str, Any]


class _Reader:
    """The two formats differ only in how they declare attributes and give their values."""

    def __init__(self, source: Source) -> None:
        self.source, self.listing = source, Listing(source)
        self.graphs: list[Graph] = []
        self.path: list[tuple[str, Attributes]] = []
        self.items: list[Values] = []  # the values of each open node and edge
        self.titles: dict[tuple[str, str], str] = {}
        self.kinds: dict[tuple[str, str], str | None] = {}  # of the values, as they are declared
        self.defaults: dict[str, Values] = {"node": {"type": ""}, "edge": {"type": ""}}
        self.keeps_all = source.reading.keeps_properties
        self.direction: str | None = None  # of the edges that state none
        self.text: list[str] = []
        self.labels: dict[str | None, None] = {}  # the types that came from Neo4j's labels

    def start(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        if not self.path and tag not in _NAMES:
            raise ValueError(f"of XML, only GraphML and GEXF are read, not <{tag[:40]}>")
        if tag == "hyperedge":
            raise ValueError("a hyperedge cannot be read")
        if len(self.path) > _NESTING:
            raise ValueError(f"elements may be nested {_NESTING} deep")
        if tag in ("key", "attribute"):
            owner = attributes.get("for", "all") if tag == "key" else self.path[-1][1].get("class", "node")
            attributes["owners"] = "node edge" if owner == "all" else owner
            key = attributes.get("id", "")
            for each in attributes["owners"].split():
                title = attributes.get("attr.name") or attributes.get("title") or key
                self.titles[each, key] = title[: limits.ID_LENGTH + 1 if self.keeps_all else 100]
                self.kinds[each, key] = attributes.get("attr.type", attributes.get("type"))
        elif tag in ("node", "edge") and self.keeps_all:
            self.items.append(_own_values(attributes))
        elif tag in ("node", "edge"):
            self.items.append({"weight": attributes.get("weight", ""), "interaction": attributes.get("kind", "")})
        direction = attributes.get("edgedefault", attributes.get("defaultedgetype", attributes.get("type")))
        if tag in ("graph", "edge") and (direction == "directed" or attributes.get("directed") == "true"):
            self.listing.is_directed = True
        if tag == "graph":
            self.direction = direction
        elif tag == "edge":
            own = {"true": "directed", "false": "undirected"}.get(attributes.get("directed", ""), direction)
            self.listing.is_undirected |= (own if own in _DIRECTIONS else self.direction) != "directed"
        elif tag == "spell" and self.keeps_all:
            self.source.warn("spells are not read, and so are dropped")
        self.path.append((tag, attributes))
        self.text.clear()

    def end(self, _: str) -> None:
        (tag, attributes), text = self.path.pop(), "".join(self.text)
        parent, declared = self.path[-1] if self.path else ("", {})
        if tag == "data" and parent in ("node", "edge"):
            is_indented = bool(re.fullmatch(r"(?s)\n.*\n *", text)) if self.keeps_all else "\n " in text
            self._set(self.items[-1], parent, attributes.get("key", ""), text.strip() if is_indented else text)
        elif tag == "attvalue" and self.items:
            key = attributes.get("for", attributes.get("id", ""))
            self._set(self.items[-1], self.path[-2][0], key, attributes.get("value", ""))
            if self.keeps_all and not attributes.keys().isdisjoint({"start", "end", "timestamp"}):
                self.source.warn("an attribute that changes with time keeps only its last value")
        elif tag == "default":
            for owner in declared.get("owners", "").split():
                key = declared.get("id", "")
                if owner in self.defaults and (self.keeps_all or self.titles.get((owner, key), "").lower() == "type"):
                    self._set(self.defaults[owner], owner, key, text.strip())
        elif tag in ("node", "edge"):
            self._add(tag, attributes, self.defaults[tag] | self.items.pop())
        elif tag == "graph" and len(self.path) == 1:
            self.source.claim_graph()
            name = self.source.graph_name(len(self.graphs) + 1)
            self.listing.warnings += joined_labels(self.labels)
            self.graphs.append(self.listing.build(name, _NAMES[parent], by_label=True))
            self.listing = Listing(self.source)

    def _set(self, values: Values, owner: str, key: str, text: str) -> None:
        title = self.titles.get((owner, key), key)
        if not self.keeps_all or title.lower() in _READ_IN_ANY_CASE:
            values[title.lower()] = text
        elif not (title == "networkx_key" and text.isdecimal()):  # which only counts parallel edges
            values[title] = _declared(self.kinds.get((owner, key)), text)

    def _add(self, tag: str, attributes: Attributes, values: Values) -> None:
        labels = values.get("labels", attributes.get("labels", "")) if tag == "node" else ""
        if labels.startswith(":") or (labels and not values["type"]):
            values = {name: value for name, value in values.items() if name != "labels"} | {
                "type": type_of(labels) or ""
            }
            self.labels[values["type"]] = None
        elif tag == "edge" and self.labels:  # Neo4j calls a relationship's type its label
            values["type"] = values.pop("label", None) or attributes.get("label") or values["type"]
        if tag == "edge":
            return self.listing.add_edge(
                attributes.get("source"), attributes.get("target"), values, attributes.get("id")
            )
        # igraph and Cytoscape make ids up, and keep the user's in an attribute.
        is_made_up = re.fullmatch(r"n\d+", attributes.get("id", "")) or "suid" in values
        self.listing.add_vertex(attributes.get("id"), values.get("name") if is_made_up else None, values)


def _own_values(attributes: Attributes) -> Values:
    """What GEXF says in a node's or edge's own tag. NetworkX puts an edge's type where its direction belongs."""
    values: Values = {
        name: typed(attributes[name]) for name in ("weight", "start", "end", "timestamp") if name in attributes
    }
    values |= {"interaction": attributes["kind"]} if attributes.get("kind") else {}
    values |= {"label": attributes["label"]} if attributes.get("label") else {}
    return values | ({"type": attributes["type"]} if attributes.get("type", "directed") not in _DIRECTIONS else {})


def _declared(kind: str | None, text: str) -> Any:
    """A value that is not of its declared kind is typed as a table's cell is."""
    with suppress(ValueError, KeyError):
        if kind in ("int", "integer", "long", "short", "byte"):
            return int(text)
        if kind in ("float", "double"):
            return float(text)
        if kind == "boolean":
            return {"true": True, "1": True, "false": False, "0": False}[text.strip().lower()]
    return text if kind in ("string", "liststring", "anyURI") else typed(text.strip())


def _refuse_declaration(*_: object) -> NoReturn:
    raise ValueError("XML that declares entities or attributes in its DOCTYPE is not read")


def is_xml(opening: Opening) -> bool:
    return opening.matches(r"<(\?xml|!|(\w+:)?(graphml|gexf|graph|html)\b)")


def read_xml(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    reader, parser = _Reader(source), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text.append
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = _refuse_declaration
    blank_lines = 0  # Expat takes none above the declaration
    for block in blocks:
        text = block.text + "\n"
        if block.numbers[0] == 1:
            blank_lines, text = text.count("\n") - text.lstrip().count("\n"), text.lstrip()
        _feed(source, parser, text, blank_lines)
    _feed(source, parser, "", blank_lines)
    return reader.graphs


def _feed(source: Source, parser: expat.XMLParserType, text: str, blank_lines: int) -> None:
    try:
        parser.Parse(text, not text)
    except expat.ExpatError as error:
        raise source.error(f"not valid XML: {expat.ErrorString(error.code)}", error.lineno + blank_lines) from None
    except TooLargeError:
        raise
    except ValueError as error:
        raise source.error(error, parser.CurrentLineNumber + blank_lines) from None
