"""Writes the tables of options at the end of docs/python.md: python -m tests.project.python_options"""

import inspect
import re

from gss_stream.cypher.options import QueryOptions
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.mining.options import MineOptions, RoleOptions
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.options import Freshness
from gss_stream.options.keywords import fields_of, keyword_type
from gss_stream.settings import Settings
from gss_stream.watching.options import WatchOptions
from tests.processes import ROOT

PAGE, MARK = ROOT / "docs/python.md", "<!-- `make schemas` writes the rest of this page. -->\n"
MODELS = {
    "`Index.build`": Settings,
    "`search`": SearchOptions,
    "`match` and `iter_matches`": MatchOptions,
    "`query`": QueryOptions,
    "`count`": CountOptions,
    "`mine`": MineOptions,
    "`roles`": RoleOptions,
    "`watch`": WatchOptions,
    "Every question": Freshness,
}


def kind_of(field):
    text = re.sub(r"(\w+\.)+", "", inspect.formatannotation(keyword_type(field)))
    text = re.sub(r"Optional\[(.*)\]|(.*) \| None", r"\1\2", text)
    return re.sub(r"Literal\[(.*)\]", r"\1", text).replace(" | ", " or ")


def default_of(field):
    return field.get_default(call_default_factory=True)


def table(title, model):
    rows = [
        f"| `{name}` | `{kind_of(field)}` | `{default_of(field)!r}` | {field.description} |\n"
        for name, field in fields_of(model).items()
        if model is Freshness or name not in Freshness.model_fields
    ]
    return f"\n### {title}\n\n| keyword | type | default | meaning |\n|---|---|---|---|\n" + "".join(rows)


def page():
    return PAGE.read_text().partition(MARK)[0] + MARK + "".join(table(*each) for each in MODELS.items())


if __name__ == "__main__":
    PAGE.write_text(page())
