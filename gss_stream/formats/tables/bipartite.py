"""Bipartite graphs whose sides number their ids separately: user 1 is not film 1, so each id gets its side's name."""

import re

from gss_stream.formats.tables import titles
from gss_stream.formats.tables.columns import Column

Sides = tuple[str, str]
UNNAMED: Sides = ("left", "right")
MATRIX: Sides = ("row", "column")
# The id spaces of LDBC's Person.id and of Neo4j's :START_ID(Person).
_SPACE = re.compile(r"([A-Z]\w*)\.id(?:\.1)?|.*:(?:START|END)_ID\((.+)\)")


def sides_of(first: Column, second: Column, bipartite: bool | None, is_sample: bool) -> Sides | None:
    """Names the two sides, or returns None where an id means one vertex in both columns.

    `bipartite` is the caller's word on that.
    """
    spaces = [found[1] or found[2] for column in (first, second) if (found := _SPACE.fullmatch(column.title))]
    names = spaces if len(spaces) == 2 else [titles.stem(column.title) for column in (first, second)]
    sides = (names[0][:40], names[1][:40]) if all(names) and names[0][:40] != names[1][:40] else None
    if bipartite:
        return sides or UNNAMED
    if bipartite is not None:
        return None
    may_collide = first.is_whole and second.is_whole and (is_sample or bool(first.values & second.values))
    has_loop = any(one == other != "" for one, other in zip(first.cells, second.cells))
    are_apart = (may_collide and titles.are_different_things(*names)) or (has_loop and may_be_sides(first, second))
    return sides if len(spaces) == 2 or are_apart else None


def may_be_sides(first: Column, second: Column) -> bool:
    """Whether the titles may name different things, whose numbers then coincide."""
    stems = [titles.stem(column.title) for column in (first, second)]
    are_keys = all(titles.words(column.title)[-1:] == ["id"] for column in (first, second)) and all(stems)
    are_different = are_keys and stems[0] != stems[1] and not titles.roles([first.title, second.title])
    are_different &= not any(
        titles.is_partner(column.title) or len(titles.stem(column.title)) < 3 for column in (first, second)
    )
    return are_different and first.is_whole and second.is_whole and bool(first.values & second.values)


def with_sides(ends: list[str], sides: Sides | None) -> list[str]:
    """Puts its side's name before each id. `ends` alternates between the two sides."""
    return [f"{sides[at % 2]}:{end}" for at, end in enumerate(ends)] if sides else ends


def describe_sides(sides: Sides) -> str:
    return (
        f"each side has ids of its own, so they become {sides[0]}:ID and {sides[1]}:ID; --no-bipartite merges the sides"
    )
