import pytest

from tests.formats.property_graphs import kept


@pytest.fixture
def table(tmp_path):
    """Reads a text as a property graph, from the file `table`."""

    def read(content, **options):
        (tmp_path / "table").write_text(content)
        return kept(tmp_path / "table", **options)

    return read
