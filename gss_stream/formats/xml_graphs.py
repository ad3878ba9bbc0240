"""GraphML and GEXF, streamed through Expat. Entities cannot be declared, and nothing is fetched."""

import re
from collections.abc import Iterable
from typing import NoReturn
from xml.parsers import expat

from gss_stream.errors import TooLargeError
from gss_stream.formats.neo4j import joined_labels, type_of
from gss_stream.formats.source import Source
from gss_stream.formats.text import Block
from gss_stream.formats.vertex_listing import Listing
from gss_stream.graph.builder import Graph

_NAMES = {"graphml": "GraphML", "gexf": "GEXF"}
_NESTING = 200
Attributes = dict[str, str]


class _Reader:
    """The two formats differ only in how they declare attributes and give their values."""

    def __init__(self, source: Source) -> None:
        self.source, self.listing = source, Listing()
        self.graphs: list[Graph] = []
        self.path: list[tuple[str, Attributes]] = []
        self.items: list[Attributes] = []  # the values of each open node and edge
        self.titles: dict[tuple[str, str], str] = {}
        self.default_types: dict[str, str] = {}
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
                self.titles[each, key] = (attributes.get("attr.name") or attributes.get("title") or key)[:100]
        elif tag in ("node", "edge"):
            self.items.append({"weight": attributes.get("weight", ""), "interaction": attributes.get("kind", "")})
        direction = attributes.get("edgedefault", attributes.get("defaultedgetype", attributes.get("type")))
        if tag in ("graph", "edge") and (direction == "directed" or attributes.get("directed") == "true"):
            self.listing.is_directed = True
        self.path.append((tag, attributes))
        self.text.clear()

    def end(self, _: str) -> None:
        (tag, attributes), text = self.path.pop(), "".join(self.text)
        parent, declared = self.path[-1] if self.path else ("", {})
        if tag == "data" and parent in ("node", "edge"):
            self._set(parent, attributes.get("key", ""), text.strip() if "\n " in text else text)
        elif tag == "attvalue" and self.items:
            self._set(self.path[-2][0], attributes.get("for", attributes.get("id", "")), attributes.get("value", ""))
        elif tag == "default":
            for owner in declared.get("owners", "").split():
                if self.titles.get((owner, declared.get("id", "")), "").lower() == "type":
                    self.default_types[owner] = text.strip()
        elif tag in ("node", "edge"):
            self._add(tag, attributes, {"type": self.default_types.get(tag, "")} | self.items.pop())
        elif tag == "graph" and len(self.path) == 1:
            self.source.claim_graph()
            name = self.source.graph_name(len(self.graphs) + 1)
            self.listing.warnings += joined_labels(self.labels)
            self.graphs.append(self.listing.build(name, _NAMES[parent], by_label=True))
            self.listing = Listing()

    def _set(self, owner: str, key: str, value: str) -> None:
        self.items[-1][self.titles.get((owner, key), key).lower()] = value

    def _add(self, tag: str, attributes: Attributes, values: Attributes) -> None:
        labels = values.get("labels", attributes.get("labels", "")) if tag == "node" else ""
        if labels.startswith(":") or (labels and not values["type"]):
            values = {name: value for name, value in values.items() if name != "labels"} | {
                "type": type_of(labels) or ""
            }
            self.labels[values["type"]] = None
        elif tag == "edge" and self.labels:  # Neo4j calls a relationship's type its label
            values["type"] = values.get("label") or attributes.get("label") or values["type"]
        if tag == "edge":
            return self.listing.add_edge(attributes.get("source"), attributes.get("target"), values)
        # igraph and Cytoscape make ids up, and keep the user's in an attribute.
        is_made_up = re.fullmatch(r"n\d+", attributes.get("id", "")) or "suid" in values
        self.listing.add_vertex(attributes.get("id"), values.get("name") if is_made_up else None, values)


def _refuse_declaration(*_: object) -> NoReturn:
    raise ValueError("XML that declares entities or attributes in its DOCTYPE is not read")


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
