"""GraphML and GEXF, streamed through Expat. Entities cannot be declared, and nothing is fetched."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NoReturn
from xml.parsers import expat

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.formats.graphs.vertex_listing import listing_for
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
    """Reads a simple graph. The two formats differ only in how they declare attributes and give their values."""

    _TITLE_LENGTH = 100

    def __init__(self, source: Source) -> None:
        self.source = source
        self.listing = listing_for(source)
        self.graphs: list[Graph] = []
        self.path: list[tuple[str, Attributes]] = []
        self.items: list[Values] = []  # the values of each open node and edge
        self.titles: dict[tuple[str, str], str] = {}
        self.kinds: dict[tuple[str, str], str | None] = {}  # of the values, as they are declared
        self.defaults: dict[str, Values] = {"node": {"type": ""}, "edge": {"type": ""}}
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
            self._declare(tag, attributes)
        elif tag in ("node", "edge"):
            self.items.append(self._own_values(attributes))
        if tag in ("graph", "edge"):
            self._note_direction(tag, attributes)
        self.path.append((tag, attributes))
        self.text.clear()

    def _declare(self, tag: str, attributes: Attributes) -> None:
        owner = attributes.get("for", "all") if tag == "key" else self.path[-1][1].get("class", "node")
        attributes["owners"] = "node edge" if owner == "all" else owner
        key = attributes.get("id", "")
        title = attributes.get("attr.name") or attributes.get("title") or key
        for each in attributes["owners"].split():
            self.titles[each, key] = title[: self._TITLE_LENGTH]
            self.kinds[each, key] = attributes.get("attr.type", attributes.get("type"))

    def _note_direction(self, tag: str, attributes: Attributes) -> None:
        direction = attributes.get("edgedefault", attributes.get("defaultedgetype", attributes.get("type")))
        if direction == "directed" or attributes.get("directed") == "true":
            self.listing.is_directed = True
        if tag == "graph":
            self.direction = direction
        else:
            own = {"true": "directed", "false": "undirected"}.get(attributes.get("directed", ""), direction)
            self.listing.is_undirected |= (own if own in _DIRECTIONS else self.direction) != "directed"

    def end(self, _: str) -> None:
        tag, attributes = self.path.pop()
        text = "".join(self.text)
        parent, declared = self.path[-1] if self.path else ("", {})
        if tag == "data" and parent in ("node", "edge"):
            self._set(
                self.items[-1], parent, attributes.get("key", ""), text.strip() if self._is_indented(text) else text
            )
        elif tag == "attvalue" and self.items:
            key = attributes.get("for", attributes.get("id", ""))
            self._set(self.items[-1], self.path[-2][0], key, attributes.get("value", ""))
        elif tag == "default":
            for owner in declared.get("owners", "").split():
                key = declared.get("id", "")
                if owner in self.defaults and self._takes_default(self.titles.get((owner, key), "")):
                    self._set(self.defaults[owner], owner, key, text.strip())
        elif tag == "node":
            self._add_node(attributes, self.defaults[tag] | self.items.pop())
        elif tag == "edge":
            self._add_edge(attributes, self.defaults[tag] | self.items.pop())
        elif tag == "graph" and len(self.path) == 1:
            self.source.claim_graph()
            name = self.source.graph_name(len(self.graphs) + 1)
            self.listing.warnings += joined_labels(self.labels)
            self.graphs.append(self.listing.build(name, _NAMES[parent], by_label=True))
            self.listing = listing_for(self.source)

    def _add_node(self, attributes: Attributes, values: Values) -> None:
        labels = values.get("labels", attributes.get("labels", ""))
        if labels.startswith(":") or (labels and not values["type"]):
            values.pop("labels", None)
            values["type"] = type_of(labels) or ""
            self.labels[values["type"]] = None
        # igraph and Cytoscape make ids up, and keep the user's in an attribute.
        is_made_up = re.fullmatch(r"n\d+", attributes.get("id", "")) or "suid" in values
        self.listing.add_vertex(attributes.get("id"), values.get("name") if is_made_up else None, values)

    def _add_edge(self, attributes: Attributes, values: Values) -> None:
        if self.labels:  # Neo4j calls a relationship's type its label
            values["type"] = values.pop("label", None) or attributes.get("label") or values["type"]
        self.listing.add_edge(attributes.get("source"), attributes.get("target"), values, attributes.get("id"))

    # What follows differs for a property graph.

    def _own_values(self, attributes: Attributes) -> Values:
        """Returns what GEXF says in a node's or edge's own tag."""
        return {"weight": attributes.get("weight", ""), "interaction": attributes.get("kind", "")}

    def _is_indented(self, text: str) -> bool:
        return "\n " in text

    def _takes_default(self, title: str) -> bool:
        return title.lower() == "type"

    def _set(self, values: Values, owner: str, key: str, text: str) -> None:
        values[self.titles.get((owner, key), key).lower()] = text


class _PropertyReader(_Reader):
    """Reads a property graph, whose values keep their titles and get their declared kinds."""

    _TITLE_LENGTH = limits.ID_LENGTH + 1

    def start(self, name: str, attributes: Attributes) -> None:
        super().start(name, attributes)
        tag, _ = self.path[-1]
        if tag == "spell":
            self.source.warn("spells are not read, and so are dropped")
        elif tag == "attvalue" and self.items and not attributes.keys().isdisjoint({"start", "end", "timestamp"}):
            self.source.warn("an attribute that changes with time keeps only its last value")

    def _own_values(self, attributes: Attributes) -> Values:
        values: Values = {
            name: typed(attributes[name]) for name in ("weight", "start", "end", "timestamp") if name in attributes
        }
        if attributes.get("kind"):
            values["interaction"] = attributes["kind"]
        if attributes.get("label"):
            values["label"] = attributes["label"]
        if attributes.get("type", "directed") not in _DIRECTIONS:  # NetworkX puts a type where the direction belongs.
            values["type"] = attributes["type"]
        return values

    def _is_indented(self, text: str) -> bool:
        return bool(re.fullmatch(r"(?s)\n.*\n *", text))

    def _takes_default(self, title: str) -> bool:
        return True

    def _set(self, values: Values, owner: str, key: str, text: str) -> None:
        title = self.titles.get((owner, key), key)
        if title.lower() in _READ_IN_ANY_CASE:
            values[title.lower()] = text
        elif not (title == "networkx_key" and text.isdecimal()):  # which only counts parallel edges
            values[title] = _declared(self.kinds.get((owner, key)), text)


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
    reader = _PropertyReader(source) if source.reading.keeps_properties else _Reader(source)
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.text.append
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = _refuse_declaration
    blank_lines = 0  # Expat takes none above the declaration
    for block in blocks:
        text = block.text + "\n"
        if block.numbers[0] == 1:
            blank_lines = text.count("\n") - text.lstrip().count("\n")
            text = text.lstrip()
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
