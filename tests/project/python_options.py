"""Writes the tables of options at the end of docs/python.md: python -m tests.project.python_options"""

import inspect
import re

from gss_stream.api.question import all_questions
from gss_stream.options import Freshness
from gss_stream.options.keywords import fields_of, keyword_type
from gss_stream.settings import Settings
from gss_stream.watching.options import WatchOptions
from tests.processes import ROOT

PAGE, MARK = ROOT / "docs/python.md", "<!-- `make schemas` writes the rest of this page. -->\n"
TITLES = {"match": "`match` and `iter_matches`"}
MODELS = {
    "`Index.build`": Settings,
    **{TITLES.get(each.name, f"`{each.name}`"): each.options for each in all_questions()},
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
