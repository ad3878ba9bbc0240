"""What the titles of a table's columns mean."""

import re
from collections.abc import Sequence
from itertools import product

_THING = r"(node|vertex|id|user|person|protein|gene|name|ip|addr|address|host|account|author|actor|airport|city|item)"
_KEY = r"(id|name|label)?"
# In order of trust. BioGRID's own ids are never missing or shared, as its symbols and Entrez ids can be.
_ENDS = [
    ("biogrididinteractora", "biogrididinteractorb"),
    ("idorigh", "idresph"),  # Zeek's
    ("source", "target"),
    (rf"(source|src|from){_THING}?{_KEY}", rf"(target|tgt|dst|dest|destination|to){_THING}?{_KEY}"),
    (rf"{_THING}{_KEY}(source|src|from)", rf"{_THING}{_KEY}(target|dst|to)"),
    (rf"{_THING}{_KEY}[1a]{_KEY}|u|v1|x1", rf"{_THING}{_KEY}[2b]{_KEY}|v|v2|x2"),
    (r"\w*interactora|preferrednamea", r"\w*interactorb|preferrednameb"),
    (
        rf"(start|tail|sender|origin|caller|parent|subject|bait|follower|citing){_THING}?{_KEY}",
        rf"(end|head|receiver|recipient|dest|destination|target|callee|child|object|prey|followee|cited){_THING}?{_KEY}",
    ),
    (rf"(payer|buyer|customer|author|user|regulator){_KEY}", rf"(payee|seller|merchant|paper|friend|target){_KEY}"),
    ("winner|pre|presynaptic", "loser|post|postsynaptic"),
    ("quelle|von|origen|origine|de", "ziel|nach|destino|cible|vers"),
]
_OTHERS = {
    "type": ["(edge)?type", "interaction(type)?|relation(ship)?(type)?|predicate"],
    "time": ["ts|time|timestamp|unixts|unixtime"],
    "op": ["op"],
}
PROPERTY = "props."
_DECLARED = re.compile(r"(?i)(.+):(int|long|short|byte|float|double|boolean|string|date|datetime|localdatetime)")
COMMON = re.compile(
    rf"({_THING}|friend|neighbou?r|partner|counterparty|member|group|employee|manager|left|right|first|second){_KEY}"
)
MEASURE = re.compile(r"weight|score|count|value|amount|distance|length|cost|time|timestamp|ts|date|year")


_FIRST = (
    "source|src|from|origin|originator|orig|sender|sending|payer|caller|calling|start|pickup|pu|departure|parent"
    "|follower|debtor|debit|remitter"
)
_SECOND = (
    "target|tgt|destination|dest|dst|to|responder|resp|receiver|receiving|recipient|beneficiary|bene|payee|callee"
    "|called|end|dropoff|do|arrival|child|followee|followed|creditor|credit"
)
_TIME = "time|timestamp|ts|date|datetime|day|hour|month|year|week|step|epoch|at|when|since|until|created|updated"
_WEIGHT = (
    "weights?|wt|score|count|values?|val|amount|amt|distance|dist|length|cost|price|rating|strength|capacity|total"
)
_QUANTITY = (
    "balance|fee|quantity|qty|duration|seconds|minutes|days|bytes|pkts|packets|port|sport|dport|size|age|rate|rank"
    "|lat|latitude|lon|lng|longitude|depth|level|stops|gas|nonce|is|has|flag|fraud|sign|frequency|freq|zip"
)
_AMOUNT = (
    "fees?|quantity|qty|duration|bytes|size|sum|paid|debit|credit|salary|revenue|volume|gas|wei|usd|eur|gbp"
    "|betrag|montant|importe|importo|valor|bedrag"
)
_CODE = "phone|telephone|tel|mobile|msisdn|fax|zip|postcode|iban|isbn|imei|imsi|ssn|pan|card|account|version|ip"
_CATEGORY = (
    "type|kind|status|currency|category|label|proto|protocol|service|method|channel|format|mode|role|gender|sex"
    "|colou?r|description|comment|note|notes|memo|remark|text|interaction|relation|relationship"
)
_RECORD = (
    "edge|interaction|link|row|record|event|transaction|trans|tran|txn|tx|transfer|payment|order|invoice|trip|ride"
    "|call|message|msg|flow|session|review|booking|ticket|receipt|entry|log|serial|seq|sequence|ref|reference"
)
_NUMBERING = "id|ids|no|nr|num|number|key|hash|uid|uuid|code|idx|index"
# Within a group, two titles may name the same things. Across groups they do not.
_THINGS = (
    "user|person|customer|client|member|account|acct|author|actor|student|employee|buyer|patient|player|reviewer|reader|voter|card",
    "item|product|movie|film|book|song|track|album|game|anime|recipe|app|video|sku",
    "shop|store|merchant|terminal|business|company|organi[sz]ation|restaurant|hotel|venue|supplier|vendor|school",
    "paper|article|post|page|document|question|thread",
    "group|club|team|course|forum|project|repo|board|event",
    "tag|topic|genre|keyword|word|skill",
    "gene|protein",
    "drug|compound",
    "disease",
    "artist",
    "device",
)
_PARTNER = "counterparty|counter|peer|partner|friend|contact|neighbou?r|other|related|similar|opponent"
_NEO4J_END = re.compile(r".*:((?:START|END)_ID)(\(.*\))?")


def plain(title: str) -> str:
    found = _NEO4J_END.fullmatch(title) if "_ID" in title else None
    return re.sub(r"[\W_]", "", (found[1] if found else title).lower())


def words(title: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", title[:100])]


def stem(title: str) -> str:
    """Names what a column holds ids of: movie, for movieId."""
    return re.sub(r"(?<=\w{3})id$", "", "_".join(word for word in words(title) if not re.fullmatch(_NUMBERING, word)))


def _has_word(title: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(title))


def is_time(title: str) -> bool:
    if plain(title) in ("start", "end", "begin", "finish", "stop"):
        return True
    return _has_word(title, rf"{_TIME}|\w+(time|timestamp|date)") and not _has_word(title, r"\w*(candi|man|vali)date")


def is_weight(title: str) -> bool:
    return _has_word(title, _WEIGHT)


def is_measure(title: str) -> bool:
    is_measured = is_time(title) or is_weight(title) or _has_word(title, rf"{_QUANTITY}|\w*(balance|amount)\w*")
    return is_measured and words(title)[-1] != "id"


def is_quantity(title: str) -> bool:
    """Whether the title is that of an amount or another number that is no time."""
    is_measured = is_weight(title) or _has_word(title, rf"{_AMOUNT}|\w*(balance|amount|price)\w*")
    return is_measured and not is_code(title) and not _has_word(title, "date|timestamp|datetime")


def is_code(title: str) -> bool:
    """Whether its digits name something, and measure nothing."""
    return any(re.fullmatch(rf"{_NUMBERING}|{_CODE}", word) for word in words(title)[-1:])


def is_clock(title: str) -> bool:
    return _has_word(title, r"\w*time|hour|clock|hhmm(ss)?|tod|(uhr)?zeit|heure|hora|ora|tid|tijd")


def is_duration(title: str) -> bool:
    return _has_word(title, "duration|dur|elapsed|wait|waiting|hold|talk|delay|dauer")


def is_address(title: str) -> bool:
    return _has_word(title, "address|addr|ip|email|wallet|iban")


def is_counterparty(title: str) -> bool:
    return "counterpart" in plain(title)


def is_category(title: str) -> bool:
    return _has_word(title, _CATEGORY)


def is_index(title: str) -> bool:
    return bool(re.fullmatch(r"|index|unnamed0|row(id|name|names|number)?|idx", plain(title)))


def is_key(title: str) -> bool:
    """Whether the title may be that of a table's own key."""
    return bool(plain(title)) and bool(re.fullmatch(rf"({_RECORD})?({_NUMBERING})?|suid", plain(title)))


def is_thing(title: str) -> bool:
    """Whether the title names a kind of thing that graphs are often about."""
    return _has_word(stem(title), "|".join((*_THINGS, _THING, _PARTNER)))


def is_entity(title: str) -> bool:
    is_numbered = bool(stem(title)) and bool(re.fullmatch(_NUMBERING, words(title)[-1])) and not is_key(title)
    return is_numbered or is_thing(title)


def is_partner(title: str) -> bool:
    """Whether the title names another thing of the same kind."""
    return is_parent(title) or _has_word(title, f"{_PARTNER}|{_FIRST}|{_SECOND}")


def is_known(title: str) -> bool:
    is_word = len(words(title)) < 4 and not any(map(str.isdigit, title))
    return is_word and (is_thing(title) or is_category(title) or is_measure(title) or is_key(title))


def is_parent(title: str) -> bool:
    return bool(re.match("parent|manager|boss|supervisor|reportsto|replyto|inreplyto|referre", plain(title)))


def are_different_things(first: str, second: str) -> bool:
    """Takes two stems."""
    groups = [next((group for group in _THINGS if re.fullmatch(group, name)), None) for name in (first, second)]
    return None not in groups and groups[0] != groups[1]


def are_twins(first: str, second: str) -> bool:
    """Whether two titles differ only by a counter, as Account and Account.1 or team_a and team_b do."""
    stems = [[word for word in words(title) if word not in ("1", "2", "a", "b")] for title in (first, second)]
    return (bool(stems[0]) and stems[0] == stems[1]) or f"{first} {second}".lower() in ("a b", "i j", "x y")


def is_directed(first: str, second: str) -> bool:
    """Whether titles of ends state a direction. Source and target do not, as tools write them for any graph."""
    is_marked = marked_pairs([first, second]) or (_has_word(first, _FIRST) and _has_word(second, _SECOND))
    return bool(is_marked) and (plain(first), plain(second)) != ("source", "target")


def _rests(title: str, marks: str) -> set[str]:
    """Returns what is left of a title without a word that marks one end."""
    parts = words(title)
    rests = {"".join(parts[:at] + parts[at + 1 :]) for at, word in enumerate(parts) if re.fullmatch(marks, word)}
    if len(parts) == 1:  # The mark may be glued on, as in srcip.
        for form in rf"(?:{marks})(.{{2,}})", rf"(.{{2,}}?)(?:{marks})":
            if found := re.fullmatch(form, parts[0]):
                rests.add(found[1])
    return rests


def marked_pairs(titles: Sequence[str]) -> list[tuple[int, int]]:
    """Columns whose titles differ only in such a word, as nameOrig and nameDest do."""
    firsts = [(at, rests) for at, title in enumerate(titles[:200]) if (rests := _rests(title, _FIRST))]
    seconds = [(at, _rests(title, _SECOND)) for at, title in enumerate(titles[:200])] if firsts else []
    return [(one, other) for one, rests in firsts for other, others in seconds if one != other and rests & others]


def find(titles: Sequence[str], *patterns: str) -> int | None:
    """Finds the first column that fits the first pattern that any fits."""
    bare = [plain(title[:100]) for title in titles]
    return next((at for pattern in patterns for at, title in enumerate(bare) if re.fullmatch(pattern, title)), None)


def other_roles(titles: Sequence[str]) -> dict[str, int]:
    found = {role: find(titles, *patterns) for role, patterns in _OTHERS.items()}
    if found["time"] is None:
        found["time"] = find(list(map(_without_kind, titles)), *_OTHERS["time"])
    return {role: at for role, at in found.items() if at is not None}


def _without_kind(title: str) -> str:
    name, kind = declared(title)
    return name if kind else title


def named_pairs(titles: Sequence[str]) -> list[tuple[int, int]]:
    """Lists the columns with well-known titles of ends, the most trusted first."""
    bare = [plain(title[:100]) for title in titles]

    def distrust(pair: tuple[int, int]) -> tuple[bool, bool, int]:
        """Of subject, sender and recipient, the last two belong together."""
        is_marked = bool(marked_pairs([titles[at] for at in pair]))
        return not is_marked, bare[pair[0]] == "start" or bare[pair[1]] == "end", abs(pair[0] - pair[1])

    pairs = []
    for patterns in _ENDS:
        sides = [[at for at, title in enumerate(bare) if re.fullmatch(pattern, title)][:8] for pattern in patterns]
        pairs += sorted((pair for pair in product(sides[0], sides[1]) if pair[0] != pair[1]), key=distrust)[:1]
    return list(dict.fromkeys(pairs))


def roles(titles: Sequence[str]) -> dict[str, int]:
    """Finds the columns of ends, types and times by the titles alone. The result is empty unless both ends are named.

    The result is empty unless both ends are named. Empty unless both ends are named.
    """
    pairs = named_pairs(titles) or marked_pairs(titles)
    return {"source": pairs[0][0], "target": pairs[0][1]} | other_roles(titles) if pairs else {}


def time_among(names: Sequence[str]) -> str | None:
    return None if (at := find(names, *_OTHERS["time"])) is None else names[at]


def property_name(title: str) -> str:
    """Strips the prefix that `column_title` and `attribute_title` may add."""
    return title.removeprefix(PROPERTY) or title


def declared(title: str) -> tuple[str, str | None]:
    """Returns a column's name and kind, which Neo4j's import files give as in `since:int`."""
    found = None if title.startswith(PROPERTY) else _DECLARED.fullmatch(title)
    return (found[1], found[2].lower()) if found else (property_name(title), None)


def column_title(name: str) -> str:
    """Returns what a property is called in a table.

    A name that would be read as an end, a type or a time gets a prefix.
    """
    is_taken = plain(name) in ("source", "target", "id", *_ENDS[0], *_ENDS[1]) or other_roles([name])
    return PROPERTY + name if is_taken or _DECLARED.fullmatch(name) or name.startswith(PROPERTY) else name


def attribute_title(name: str, of_edge: bool = True) -> str:
    """Returns what a property is called as an attribute. A name that has another meaning there gets a prefix."""
    is_taken = name.lower() in ("type", "interaction", "id", "labels", "suid") or (of_edge and time_among([name]))
    return PROPERTY + name if is_taken or name.startswith(PROPERTY) else name


def position(flag: str, column: str, titles: Sequence[str], width: int) -> int:
    """Finds the column that a flag names. A number is a position, also where it is a title too."""
    if column.isdecimal() and len(column) < 10 and 1 <= int(column) <= width:
        return int(column) - 1
    if column in titles:
        return titles.index(column)
    if plain(column) and plain(column) in (plain_titles := list(map(plain, titles))):
        return plain_titles.index(plain(column))
    if column in (names := [declared(title)[0] for title in titles]):
        return names.index(column)
    if (number := re.fullmatch(r"column([1-9]\d{0,5})", column)) and int(number[1]) <= width:
        return int(number[1]) - 1  # as a column without a title is called
    known = f"the titles are {', '.join(titles)!r:.200}" if titles else f"columns are numbered 1 to {width}"
    raise ValueError(f"{flag} names {column!r}, but {known}")


def chosen(columns: Sequence[str], titles: Sequence[str], width: int) -> dict[str, int]:
    """Returns the roles that --columns gives."""
    picked = [position("--columns", column, titles, width) for column in columns]
    if len(set(picked)) < len(picked):
        raise ValueError("--columns names one column twice")
    return dict(zip(("source", "target", "type"), picked))
