"""The table of formats names its functions as text, so only these tests show a wrong name."""

import re
import subprocess
import sys

import pytest

from gss_stream.formats.catalog import FORMAT_BY_NAME, FORMATS, FORMS, TABLE_FLAGS, load
from tests.processes import ROOT


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: entry.name)
def test_each_entry_names_real_functions_and_flags(entry):
    writers = [name for form in entry.forms for name in (form.writer, form.property_writer)]
    for name in filter(None, [entry.reader, entry.detector, entry.guesser, entry.lines, *writers]):
        assert callable(load(name))
    assert set(entry.flags) <= set(TABLE_FLAGS)


def test_no_name_is_taken_twice():
    assert len(FORMAT_BY_NAME) == sum(1 + len(entry.aliases) for entry in FORMATS)
    written = [name for entry in FORMATS for form in entry.forms for name in (form.name, *form.extensions)]
    assert len(set(written)) == len(written)


def test_the_docs_list_each_format_and_form():
    reading, writing = (ROOT / "docs/formats.md").read_text().split("## Writing")
    for text, names in (reading, {entry.name for entry in FORMATS}), (writing, set(FORMS)):
        first_cells = " ".join(re.findall(r"(?m)^\|([^|]*)\|", text))
        assert names <= set(re.findall(r"`(\w+)`", first_cells))


def test_the_options_load_no_reader():
    program = "import sys, gss_stream.formats.options; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {name.rpartition(".")[2] for name in loaded if name.startswith("gss_stream.formats.")} == {
        "catalog",
        "options",
    }
