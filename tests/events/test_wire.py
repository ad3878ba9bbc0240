import json

import jsonschema
import pytest
from gss_stream.actors.schemas import documents

from gss_stream import Index, InputError
from gss_stream.events.decoding import decode
from gss_stream.events.event import as_fields
from gss_stream.events.wire import encode
from tests.processes import ROOT

VECTORS = json.loads((ROOT / "schemas/event-vectors.json").read_text())
EVENTS = jsonschema.Draft202012Validator(documents()["events.schema.json"])


def wire_forms(vector):
    return vector["json"].encode(), b"\xef\xbb\xbf \n" + vector["json"].encode(), bytes.fromhex(vector["msgpack"])


@pytest.mark.parametrize("name", documents())
def test_schemas_have_not_drifted(name):
    assert json.loads((ROOT / "schemas" / name).read_text()) == documents()[name], "run: make schemas"


@pytest.mark.parametrize("vector", VECTORS["accepted"])
def test_accepted_vectors(vector):
    EVENTS.validate(json.loads(vector["json"]))
    for message in wire_forms(vector):
        assert [as_fields(event) for event in decode(message)] == vector["events"]
        assert decode(encode(decode(message))) == decode(message)


@pytest.mark.parametrize("vector", VECTORS["rejected"])
def test_rejected_vectors(vector):
    assert not EVENTS.is_valid(json.loads(vector["json"]))
    for message in wire_forms(vector):
        with pytest.raises(InputError, match=vector["error"]):
            decode(message)


@pytest.mark.parametrize(
    "message",
    [
        None,
        b"",
        b"\xff\xfe\xfd",
        b"\x81\x90\x01",
        b"\xdd\xff\xff\xff\xff",
        pytest.param(b"[" * 100_000, id="deep JSON"),
        pytest.param(b"\x91" * 100_000, id="deep msgpack"),
        b'{"op": "add_vertex", "u": "\\ud800"}',
        b'{"op": "add_edge", "u": 1, "v": 2, "ts": NaN}',
    ],
)
def test_broken_bytes_are_an_input_error(message):
    with pytest.raises(InputError):
        decode(message)


def test_a_search_result_fits_its_schema():
    result = Index.build([(1, 2), (2, 3), (3, 4)]).search([(0, 1), (1, 2), (2, 0)])
    jsonschema.validate(json.loads(json.dumps(result.as_json())), documents()["search-result.schema.json"])
