"""Choosing the two columns of a table that hold the ends of its edges, by their titles and their values.

Times, amounts and a table's own key are no ends. Two columns that hold the same ids probably are. Where two readings
remain, a ValueError asks.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from gss_stream.formats.tables import titles
from gss_stream.formats.tables.columns import Column

Pair = tuple[Column, Column]
SETTLE = "name the ends with --columns"
_ROWS_TO_SHOW_RATINGS = 50
_COMPARED = 40  # columns, since the pairs grow with the square


class Ends(NamedTuple):
    source: int
    target: int
    is_guess: bool = True


def _ends(pair: Sequence[Column], is_guess: bool = True) -> Ends:
    return Ends(pair[0].at, pair[1].at, is_guess)


def titled_ends(columns: list[Column]) -> Ends:
    return _addresses_before_counts(columns, _titled_ends(columns))


def untitled_ends(columns: list[Column]) -> Ends:
    return _addresses_before_counts(columns, _untitled_ends(columns))


def _addresses_before_counts(columns: list[Column], guess: Ends) -> Ends:
    """Prefers two columns of addresses to a guess of small counts.

    Small counts share their values by chance, while the senders and receivers in a log may share none.
    """
    pair = columns[guess.source], columns[guess.target]
    are_counts = any(column.is_small_count for column in pair)
    if not (guess.is_guess and are_counts and all(column.is_small_count or column.is_address for column in pair)):
        return guess
    possible = [column for column in columns if column.may_be_end and not titles.is_category(column.title)]
    addresses = [column for column in possible[:_COMPARED] if column.is_address]
    rivals = [rival for rival in combinations(addresses, 2) if not _are_copies(rival)]
    rivals = rivals or [rival for rival in _alike_pairs(possible) if _size(rival) > _size(pair)]
    # An address that goes with one number is a property of the vertex that has this number.
    if not rivals or (_determines(pair, rivals[0], both_ways=True) and not any(each.is_unique for each in pair)):
        return guess
    if len(rivals) > 1:
        rivals = [rival for rival in rivals if rival[0].shape == rival[1].shape != ""] or rivals
    if len(rivals) > 1:
        raise _unclear(columns, *rivals)
    return _ends(rivals[0])


def _titled_ends(columns: list[Column]) -> Ends:
    names = [column.title for column in columns]
    possible = [column for column in columns if column.may_be_end]
    for source, target in titles.named_pairs(names):
        pair = columns[source], columns[target]
        others = [column for column in possible if column not in pair]
        if len(columns) == 2 or _holds_ids(pair, others):
            return Ends(source, target, len(columns) > 2 and _is_range(pair) and len(_likely(others)) > 1)
        possible = others
    marked = [(columns[source], columns[target]) for source, target in titles.marked_pairs(names)]
    if len(columns) == 2:
        if not marked and any(titles.MEASURE.fullmatch(titles.plain(name)) or _is_type(name) for name in names):
            raise _unclear(columns)
        return _ends(marked[0] if marked else columns, is_guess=False)
    likely = _likely(possible)
    marked = [pair for pair in marked if pair[0] in likely and pair[1] in likely and not _are_copies(pair)]
    if plain := _finest(marked, likely) if marked else _plain_start(columns, likely):
        return _ends(plain)
    first, second = _by_values(columns, possible)
    passed = [name for name in names[: first.at] if not (titles.is_index(name) or titles.is_key(name))]
    if passed and len(first.cells) < 3:  # so few rows cannot show that those are no ends
        raise _unclear(columns)
    if titles.is_partner(first.title) and names[first.at - 1].lower() == "id" and not titles.is_entity(second.title):
        raise _unclear(columns)  # a friend is the friend of the id before it
    return Ends(first.at, second.at)


def _untitled_ends(columns: list[Column]) -> Ends:
    """Chooses the ends without titles. By custom they come first, so only the values can show that they do not."""
    leading = first, second = columns[0], columns[1]
    possible = [column for column in columns if column.may_be_end]
    is_wide = len(columns) > 4
    pairs = [pair for pair in _shared_pairs(possible) if pair != leading and not _describes(pair, leading)]
    is_outdone = is_wide and any(pair[0].is_text and 2 * _size(pair) > _size(leading) for pair in pairs)
    are_alike = first.is_text or (
        3 * len(_shared(leading)) >= min(len(first.values), len(second.values)) and not is_outdone
    )
    if _shared(leading) and are_alike and not first.is_time:
        return Ends(0, 1)
    is_timed = first.may_be_time and not second.may_be_time and any(first not in pair for pair in pairs)
    is_worded = any(pair[0].is_text for pair in pairs) or (first.is_text and bool(pairs) and len(_shared(pairs[0])) > 2)
    if is_timed or is_worded or possible[:2] != [first, second] or (is_wide and pairs and len(_shared(pairs[0])) > 2):
        return _ends(_by_values(columns, possible))
    if parted := _parted_by_words(columns, possible):
        return _ends(parted)
    # Among a few columns of numbers, weights can share values with ids by chance.
    if rivals := [pair for pair in pairs if first not in pair and min(len(_shared(pair)), len(first.values)) > 2]:
        raise _unclear(columns, leading, rivals[0])
    if len(alike := _alike_pairs(possible)) == 1 and first not in alike[0] and _size(alike[0]) > _size(leading):
        return _ends(alike[0])
    if len(possible) > 2 and _may_be_key(first, possible[1:3]) and (len(columns) > 3 or first.counts_up):
        rival = possible[1], possible[2]
        if all(column.is_text for column in rival):
            raise _unclear(columns, (first, second), rival)
    return Ends(0, 1)


def _parted_by_words(columns: list[Column], possible: list[Column]) -> Pair | None:
    """Finds the ends, where numbered ids have a word between them, as in 11,blue,22.

    A user, an item and a rating do too.
    """
    first, second = columns[0], columns[1]
    if not (first.is_whole and second.is_text) or _shared((first, second)):
        return None
    for other in possible[2:_COMPARED]:
        pair = first, other
        if not other.is_whole or len(_shared(pair)) < 2 or _are_copies(pair):
            continue
        may_be_rating = all(int(value) <= 10 for value in other.values if value.isdecimal())
        if _shared_pairs([first, other]) and not may_be_rating:
            return pair
        has_few_words = len(second.values) <= len(other.values)
        if has_few_words or (_shared_pairs([first, other]) and len(first.cells) < _ROWS_TO_SHOW_RATINGS):
            raise _unclear(columns, pair, (first, second))
    return None


def _unclear(columns: Sequence[Column], *readings: Pair) -> ValueError:
    if readings:
        flags = " or ".join(f"--columns {first.at + 1},{second.at + 1}" for first, second in readings[:3])
        named = ", or ".join(f"{first.title:.40} and {second.title:.40}" for first, second in readings[:3])
        cause = f"the ends may be {named}" if readings[0][0].title else "several pairs of columns may be the ends"
        return ValueError(f"{' '.join(cause.split())}; name them with {flags}")
    names = ", ".join(column.title for column in columns)
    subject = f"the titles {names!r:.120} and their values" if names.strip(", ") else "the values"
    return ValueError(f"{subject} do not show which columns are the ends; {SETTLE}")


def _plain_start(columns: list[Column], likely: list[Column]) -> Pair | None:
    """Most tables start with their ends. These do if their titles or ids go together, and no others' do better."""
    start = [column for column in columns if not titles.is_index(column.title)][:2]
    if len(start) < 2 or not all(column.may_be_end and not titles.is_category(column.title) for column in start):
        return None
    pair = first, second = start[0], start[1]
    is_key = first.is_whole and (first.counts_up or titles.is_key(first.title))
    belong = titles.are_twins(first.title, second.title) or (bool(_shared(pair)) and not is_key)
    rivals = [other for other in _shared_pairs(likely) if not _describes(other, pair)]
    is_outdone = any(_strength(other) > 3 * _strength(pair) + (0 if other[0].is_text else 3) for other in rivals)
    return pair if belong and not is_outdone and not _are_copies(pair) else None


def _is_type(title: str) -> bool:
    return titles.plain(title) in ("type", "interaction")


def _is_range(pair: Pair) -> bool:
    """Whether the titles are such as also stand above spans of time or, if they are numbered, above anything."""
    return titles.plain(pair[0].title) in ("start", "from", "von", "de", "v1", "x1")


def _holds_ids(pair: Pair, others: list[Column]) -> bool:
    """Whether columns whose titles name the ends are the ends."""
    first, second = pair
    if titles.plain(first.title) == "source" and len(others) < 2:
        return True
    if any(column.is_time or (column.is_amount and (_is_range(pair) or not _shared(pair))) for column in pair):
        return False
    if not _is_range(pair):
        return True
    likely = _likely(others)
    if len(likely) > 1 and first.cells and not (first.values and second.values):
        return False
    rival = next((each for each in _shared_pairs(likely) if not _determines(pair, each, both_ways=True)), None)
    if titles.plain(first.title) in ("v1", "x1"):
        return bool(_shared(pair)) or not _shared_pairs([second, *likely])
    follows = len(likely) > 1 and likely[1].at < first.at
    if not (first.is_whole and second.is_whole and (rival or follows or sum(map(_holds_names, likely)) > 1)):
        return True
    numbers = [(one, other) for one, other in zip(first.cells, second.cells) if one.isdecimal() and other.isdecimal()]
    is_span = all(int(one) <= int(other) for one, other in numbers)
    is_start = titles.plain(first.title) == "start"
    has_other_ends = rival or all(titles.is_entity(column.title) for column in likely[:2])
    if is_span and (first.may_be_time or _are_copies(pair) or (is_start and has_other_ends)):
        return False
    if (is_start and rival) or (is_span and (follows or (rival and rival[0].is_text))):
        raise _unclear(others, pair, rival or (likely[0], likely[1]))
    return True


def _holds_names(column: Column) -> bool:
    return column.is_text or titles.is_entity(column.title)


def _likely(columns: list[Column]) -> list[Column]:
    """Leaves out what is seldom an end, for as long as two columns remain."""
    has_titles = any(column.title for column in columns)
    for is_unlikely in (
        lambda column: has_titles and titles.is_index(column.title),
        lambda column: titles.is_category(column.title),
        lambda column: column.is_unique and len(column.cells) > 2 and titles.is_key(column.title),
        lambda column: column.values <= {"0", "1"} and not titles.is_entity(column.title),
        lambda column: column.may_be_time and not titles.is_entity(column.title),
    ):
        if len(kept := [column for column in columns if not is_unlikely(column)]) > 1:
            columns = kept
    return columns[:_COMPARED]


def _shared(pair: Pair) -> set[str]:
    return pair[0].values & pair[1].values


def _size(pair: Pair) -> int:
    return len(pair[0].values | pair[1].values)


def _are_copies(pair: Pair) -> bool:
    return 5 * sum(one == other for one, other in zip(pair[0].cells, pair[1].cells)) > 4 * len(pair[0].cells) > 0


def _shared_pairs(columns: list[Column]) -> list[Pair]:
    """Lists the pairs that hold the same ids, the most first.

    Numbers coincide more easily than words, so count for less.
    """

    has_addresses = sum(column.is_address for column in columns[:_COMPARED]) > 1

    def shares(pair: Pair) -> bool:
        if has_addresses and all(column.is_small_count for column in pair):
            return False
        shared = len(_shared(pair))
        fewer, more = sorted(len(column.values) for column in pair)
        if pair[0].is_text and pair[1].is_text:
            least = 2 if len(pair[0].cells) > 10 else 1
            return shared >= least and 50 * shared >= fewer
        return shared > 1 and 3 * shared >= more

    pairs = [pair for pair in combinations(columns[:_COMPARED], 2) if shares(pair) and not _are_copies(pair)]
    return sorted(pairs, key=_strength, reverse=True)


def _strength(pair: Pair) -> int:
    shared = len(_shared(pair))
    return 3 * shared if pair[0].is_text else shared


def _determines(pair: Pair, other: Pair, both_ways: bool = False) -> bool:
    """Whether nearly each id of `pair` goes with one value of `other`, as an account goes with its bank."""
    links = {link for one, two in zip(pair, other) for link in zip(one.cells, two.cells) if link[0] in one.values}
    return 10 * len(links) <= 11 * (min(_size(pair), _size(other)) if both_ways else _size(pair))


def _describes(pair: Pair, ends: Pair) -> bool:
    """Whether `pair` looks like an attribute of each end, such as its class or its country."""
    return not set(pair) & set(ends) and _size(pair) < _size(ends) and _determines(ends, pair) and not ends[0].is_unique


def _finest(marked: list[Pair], likely: list[Column]) -> Pair:
    """Chooses the pair that the others only describe, as from_bank and to_bank describe from_account and to_account."""
    unmarked = [column for column in likely if not any(column in pair for pair in marked)]
    twins = [pair for pair in combinations(unmarked, 2) if titles.are_twins(pair[0].title, pair[1].title)]
    pairs = [*marked, *twins, *(pair for pair in _shared_pairs(unmarked)[:1] if all(map(_holds_names, pair)))]
    finest = next(pair for pair in pairs if 10 * _size(pair) >= 9 * max(map(_size, pairs)))
    rivals = [pair for pair in pairs if pair != finest and not _determines(finest, pair)]
    if rivals := [pair for pair in rivals if finest not in marked or 2 * _size(pair) > _size(finest)]:
        raise _unclear(likely, finest, *rivals)
    return finest


def _may_be_key(column: Column, following: list[Column]) -> bool:
    is_apart = column.is_unique and len(column.cells) > 3 and not titles.is_entity(column.title)
    return is_apart and not any(other.is_unique for other in following)


def _is_key(column: Column, others: list[Column]) -> bool:
    """Whether the first column, which no title gives away, names the rows rather than one end."""
    if not column.is_unique or titles.is_thing(column.title):
        return False
    if _shared_pairs(others):
        return column.counts_up or not _shared_pairs([column, others[0]])
    is_numbered = column.counts_up or (titles.is_entity(column.title) and len(column.cells) > 3)
    is_apart = column.is_whole and all(titles.is_entity(other.title) for other in others[:2])
    return is_numbered and (is_apart or not any(_shared((column, other)) for other in others))


def _alike_pairs(columns: list[Column]) -> list[Pair]:
    """Lists the pairs whose ids are spelled alike, as C17 and C904 are."""
    pairs = combinations([column for column in columns[:_COMPARED] if column.is_text and "9" in column.shape], 2)
    return [pair for pair in pairs if pair[0].shape == pair[1].shape and not _are_copies(pair)]


def _by_values(columns: list[Column], possible: list[Column]) -> Pair:
    likely = _likely(possible)
    if len(likely) < 2:
        raise _unclear(columns)
    if len(likely) > 2 and _is_key(likely[0], likely[1:]):
        likely = likely[1:]
    if not (pairs := _shared_pairs(likely)) and (tree := _tree(possible)):
        return tree
    leading = likely[0], likely[1]
    if len(likely) == 2 and not _are_copies(leading):
        has_key = leading[0].is_unique and titles.is_key(leading[0].title) and not _shared(leading)
        if has_key:
            raise _unclear(columns)
        return leading
    if not pairs:
        return _without_shared_ids(columns, likely)
    best = pairs[0]
    if leading in pairs and (leading[0].is_text or not best[0].is_text) and 2 * _strength(leading) >= _strength(best):
        return leading
    is_chance = not any(map(_holds_names, best)) and all(map(_holds_names, leading)) and bool(leading[0].title)
    if _describes(best, leading) or (is_chance and not leading[0].is_unique):
        return leading
    rivals = [pair for pair in pairs[1:] if 2 * _strength(pair) > _strength(best)]
    rivals = [pair for pair in rivals if not _determines(best, pair, both_ways=True)]
    is_larger = max(len(column.values) for column in leading) > 2 * _size(best)
    is_named = [titles.is_entity(column.title) for column in (*leading, *best)] == [True, True, False, False]
    if not set(best) & set(leading) and (is_larger or (is_named and not leading[0].is_unique)):
        rivals.append(leading)
    if best != leading and set(best) & set(leading) and not any(map(_holds_names, best)) and len(_shared(best)) < 4:
        rivals.append(leading)
    if rivals:
        raise _unclear(columns, best, *rivals)
    return best


def _tree(columns: list[Column]) -> Pair | None:
    """A table's key is an end after all where another column refers to it, as a manager's id does."""
    pairs = combinations(columns[:_COMPARED], 2)
    return next(
        (pair for pair in pairs if pair[0].is_unique and titles.is_parent(pair[1].title) and _shared(pair)), None
    )


def _without_shared_ids(columns: list[Column], likely: list[Column]) -> Pair:
    """Chooses the ends where no columns share ids.

    The two sides may be different things, or the sample too small for an id to come twice.
    """
    leading = likely[0], likely[1]
    twins = [pair for pair in combinations(likely, 2) if titles.are_twins(pair[0].title, pair[1].title)]
    for pairs in twins, _alike_pairs(likely):
        distinct = [pair for pair in pairs if not _are_copies(pair)]
        if len(distinct) == 1:
            return distinct[0]
    entities = [column for column in likely if titles.is_entity(column.title)]
    if len(entities) == 2 and all(each.is_unique or not each.is_text for each in likely[: likely.index(entities[0])]):
        is_told = len(likely[0].cells) > 3 or entities[0] is likely[0]
        if is_told and (entities[1] is likely[likely.index(entities[0]) + 1] or not likely[1].is_text):
            return entities[0], entities[1]
    lists_vertices = likely[0].is_unique and len(likely[0].cells) > 9 and not _holds_names(likely[1])
    if titles.is_key(likely[0].title) or _are_copies(leading) or (lists_vertices and len(likely) > 3):
        raise _unclear(columns)
    if _may_be_key(likely[0], likely[1:3]) and (likely[2].is_text or titles.is_entity(likely[2].title)):
        raise _unclear(columns, leading, (likely[1], likely[2]))
    if _determines((likely[0], likely[0]), (likely[1], likely[1]), both_ways=True) and not likely[0].is_unique:
        raise _unclear(columns)  # the two name one thing, as a code and its number do
    return leading
