"""Pajek networks and partitions. A project file holds several networks."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

from gss_stream.formats.graphs.vertex_listing import listing_for
from gss_stream.formats.source import Source
from gss_stream.formats.tables.fields import is_value
from gss_stream.formats.text import Block, Lines, Opening, slots, whole_numbers
from gss_stream.graph.builder import Graph

_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Network:
    def __init__(self, source: Source, sizes: list[int]) -> None:
        if not sizes:
            raise ValueError("*Vertices needs their number")
        self.labels: dict[str, str] = {number: number for number in source.numbered_vertices(sizes[0])}
        self.first_mode = sizes[1] if len(sizes) > 1 else 0
        self.listing = listing_for(source, is_text=True)
        self.keeps_all = source.reading.keeps_properties
        self.attributes: dict[str, dict[str, str]] = {}  # of vertices
        self.relation: str | None = None  # the name that the current section gives its edges
        self.cells = 0

    def take(self, section: str, fields: list[str]) -> None:
        size = len(self.labels)
        self.listing.is_directed |= section.startswith("*arcs")
        self.listing.is_undirected |= section.startswith("*edges")
        if section == "*vertices":
            number = str(slots(fields[:1], size)[0] + 1)
            self.labels[number] = fields[1] if len(fields) > 1 else fields[0]
            self.attributes[number] = _attributes(fields[2:], ("x", "y", "z"), "shape") if self.keeps_all else {}
        elif section in ("*edges", "*arcs") and len(fields) > 1:
            first, second = slots(fields[:2], size)
            self._add(first, second, fields[2:], weighted=fields[2:3] not in ([], ["1"], ["1.0"]))
        elif section in ("*edgeslist", "*arcslist"):
            first, *others = slots([field.lstrip("-") for field in fields], size)
            for other in others:
                self._add(first, other)
        elif section == "*matrix" and size > self.first_mode:
            for field in fields:
                row, column = divmod(self.cells, size - self.first_mode)
                self.cells += 1
                if float(field):
                    self._add(row, column + self.first_mode, [field], weighted=float(field) != 1)
        else:
            raise ValueError(f"{' '.join(fields)[:60]!r} does not fit under {section[:30]}")

    def _add(self, first: int, second: int, rest: Sequence[str] = (), weighted: bool = False) -> None:
        if self.keeps_all:
            attributes = {"type": self.relation or ""} | _attributes(rest, ("weight",), "other")
        else:
            attributes = {"weight": "1"} if weighted else {}
        self.listing.add_edge(first + 1, second + 1, attributes)

    def build(self, name: str) -> Graph:
        for number, label in self.labels.items():
            self.listing.add_vertex(number, label, self.attributes.get(number, {}))
        return self.listing.build(name, "Pajek", by_label=True)


def _attributes(fields: Sequence[str], numbered: Sequence[str], lone: str) -> dict[str, str]:
    """Reads some numbers, perhaps one word, and then names with their values."""
    numbers = list(takewhile(is_value, fields[: len(numbered)]))
    rest = list(fields[len(numbers) :])
    if len(rest) % 2 and rest[-1].startswith("["):
        rest.insert(-1, "times")
    elif len(rest) % 2:
        rest.insert(0, lone)
    return dict(zip(numbered, numbers)) | dict(zip(rest[::2], rest[1::2]))


def is_pajek(opening: Opening) -> bool:
    return opening.matches(r"(?i)\*(vertices|network|partition)\b")


def read_pajek(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    networks: list[_Network] = []
    section = ""
    is_network = True
    with Lines(source, blocks).blamed() as lines:
        for line in lines.content():
            fields = [quoted or bare for quoted, bare in _FIELD.findall(line)]
            if line.startswith("*"):
                section = fields[0].lower()
                is_network = section == "*network" or (is_network and section not in _OTHER_OBJECTS)
                if section == "*vertices" and is_network:
                    source.claim_graph()
                    networks.append(_Network(source, whole_numbers(fields[1:3])))
                elif is_network and networks:  # as in: *Arcs :2 "likes"
                    networks[-1].relation = fields[-1].lstrip(":") if fields[1:] and fields[1][:1] == ":" else None
            elif is_network and networks:
                networks[-1].take(section, fields)
            elif is_network:
                raise ValueError("a Pajek network starts with *Vertices")
        if not networks:
            raise ValueError("there is no network here; a partition goes to --vertex-types")
        return [network.build(source.graph_name(place)) for place, network in enumerate(networks, 1)]


def read_partition(source: Source, blocks: Iterable[Block]) -> list[str]:
    """Reads the class of each vertex, in the network's order."""
    with Lines(source, blocks).blamed() as lines:
        classes = []
        for line in lines.content(("%", "#", "*")):
            if not re.fullmatch(r"-?\d{1,18}(\s+-?\d{1,18})*", line):
                raise ValueError(f"a partition has a whole number for each vertex, not {line[:60]!r}")
            classes += line.split()
    return classes
