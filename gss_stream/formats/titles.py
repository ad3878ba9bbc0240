"""What the titles of a table's columns mean."""

import re
from collections.abc import Sequence

_THING = r"(node|vertex|id|user|person|protein|gene|name|ip|addr|address|host|account|author|actor|airport|city|item)"
_KEY = r"(id|name|label)?"
# In order of trust. BioGRID's own ids are never missing or shared, as its symbols and Entrez ids can be.
_ENDS = [
    ("biogrididinteractora", "biogrididinteractorb"),
    (rf"(source|src|from){_THING}?{_KEY}", rf"(target|tgt|dst|dest|destination|to){_THING}?{_KEY}"),
    (rf"{_THING}{_KEY}(source|src|from)", rf"{_THING}{_KEY}(target|dst|to)"),
    (rf"{_THING}{_KEY}[1a]{_KEY}|u|v1|x1", rf"{_THING}{_KEY}[2b]{_KEY}|v|v2|x2"),
    (r"\w*interactora|preferrednamea", r"\w*interactorb|preferrednameb"),
    (
        rf"(start|tail|sender|origin|caller|parent|subject|bait|follower|citing){_THING}?{_KEY}",
        rf"(end|head|receiver|recipient|dest|destination|target|callee|child|object|prey|followee|cited){_THING}?{_KEY}",
    ),
    (rf"(payer|buyer|customer|author|user|regulator){_KEY}", rf"(payee|seller|merchant|paper|friend|target){_KEY}"),
    ("quelle|von|origen|origine|de", "ziel|nach|destino|cible|vers"),
]
_OTHERS = {
    "type": ["(edge)?type", "interaction(type)?|relation(ship)?(type)?|predicate"],
    "time": ["ts|time|timestamp|unixts|unixtime"],
    "op": ["op"],
}
INDEX = re.compile(r"|index|unnamed0|row(id|name|names|number)?|idx")
EDGE_KEY = re.compile(r"(edge|interaction|link)?(id|no|nr|number|key)|edge|suid|x")
COMMON = re.compile(
    rf"({_THING}|friend|neighbou?r|partner|member|group|employee|manager|left|right|first|second){_KEY}"
)
MEASURE = re.compile(r"weight|score|count|value|amount|distance|length|cost|time|timestamp|ts|date|year")


def plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def find(titles: Sequence[str], *patterns: str) -> int | None:
    """The first column that fits the first pattern that any fits."""
    bare = [plain(title[:100]) for title in titles]
    return next((at for pattern in patterns for at, title in enumerate(bare) if re.fullmatch(pattern, title)), None)


def other_roles(titles: Sequence[str]) -> dict[str, int]:
    return {role: at for role, patterns in _OTHERS.items() if (at := find(titles, *patterns)) is not None}


def roles(titles: Sequence[str]) -> dict[str, int]:
    """Empty unless both ends are named."""
    for first, second in _ENDS:
        source, target = find(titles, first), find(titles, second)
        if source is not None and target is not None and source != target:
            return {"source": source, "target": target} | other_roles(titles)
    return {}


def chosen(columns: Sequence[str], titles: Sequence[str], width: int) -> dict[str, int]:
    """The roles that --columns gives. A number is a position, also where it is a title too."""
    picked = []
    for column in columns:
        if column.isdecimal() and 1 <= int(column) <= width:
            picked.append(int(column) - 1)
        elif column in titles or (plain(column) and plain(column) in map(plain, titles)):
            picked.append(titles.index(column) if column in titles else [*map(plain, titles)].index(plain(column)))
        else:
            known = f"the titles are {', '.join(titles)!r:.200}" if titles else f"columns are numbered 1 to {width}"
            raise ValueError(f"--columns names {column!r}, but {known}")
    if len(set(picked)) < len(picked):
        raise ValueError("--columns names one column twice")
    return dict(zip(("source", "target", "type"), picked))
