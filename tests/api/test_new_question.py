"""A module and an entry in the table are all that a question needs, to be in the library, the client and HTTP."""

import inspect
import subprocess
import sys
from pathlib import Path

import httpx
import networkx
import pytest
from gss_stream.actors.schemas import documents
from gss_stream.actors.web.access import Policy

from gss_stream import Client, Index, InputError
from gss_stream.api import questions
from gss_stream.api.queries import Queries, add_method_for
from gss_stream.api.question import question_named
from gss_stream.api.stubs import stubs
from tests.api.served import served

NEW = {"hubs": "Hubs", "fits": "Fits"}
PAW = [(1, 2), (2, 3), (3, 1), (3, 4)]


@pytest.fixture(scope="module", autouse=True)
def new_questions():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(questions, "__path__", [*questions.__path__, str(Path(__file__).with_name("new_questions"))])
        for name, kind in NEW.items():
            patch.setitem(questions.QUESTIONS, name, kind)
            add_method_for(question_named(name))  # as importing the library does for each entry
        yield
        for name in NEW:
            delattr(Queries, name)


@pytest.fixture(scope="module")
def index():
    return Index.build(networkx.Graph(PAW), labels=False)


@pytest.fixture(scope="module")
def url(index, new_questions):
    with served(index) as address:
        yield address


def post(url, name, body, **more):
    return httpx.post(f"{url}/v1/{name}", json=body, trust_env=False, **more)


def test_an_index_answers_with_the_callers_own_nodes(index):
    assert index.hubs().vertices == (1, 2, 3)
    assert index.hubs(degree=3).vertices == (3,)
    assert index.fits("path:2").spare_edges == 3
    with pytest.raises(InputError, match="degree: input should be greater"):
        index.hubs(degree=0)


def test_a_client_answers(url):
    with Client(url) as client:
        assert client.hubs(degree=3).vertices == ("3",)
        assert client.fits(query=[(1, 2), (2, 3)]).spare_edges == 2


def test_http_answers_and_checks_the_fields(url):
    assert post(url, "hubs", {"degree": 3}).json() == {"vertices": ["3"], "version": 0}
    assert post(url, "fits", {"pattern": "triangle"}).json() == {"spare_edges": 1}
    refused = post(url, "hubs", {"dgree": 3})
    assert (refused.status_code, refused.json()) == (400, {"error": "there is no option 'dgree'"})


def test_a_token_that_may_only_read_may_ask(index, tmp_path):
    (tmp_path / "token").write_text("read-token-0123456789")
    headers = {"Authorization": "Bearer read-token-0123456789"}
    with served(index, Policy.of("127.0.0.1", tmp_path / "token", None, False, ())) as url:
        assert post(url, "hubs", {}).status_code == 401
        assert post(url, "hubs", {}, headers=headers).status_code == 200
        assert post(url, "events", [], headers=headers).status_code == 403


def test_help_the_stub_and_the_schemas_describe_it():
    assert list(inspect.signature(Client.hubs).parameters) == ["self", "degree", "min_version", "fresh"]
    assert "degree: The least number of neighbours." in Index.hubs.__doc__
    stub = next(text for path, text in stubs().items() if path.name == "queries.pyi")
    assert "def hubs(self, *, degree: int = 2, min_version: int = 0, fresh: bool = False) -> HubsResult:" in stub
    assert "from gss_stream.api.questions.hubs import HubsResult" in stub
    files = documents()
    assert files["hubs-request.schema.json"]["properties"]["degree"]["default"] == 2
    assert files["hubs-result.schema.json"]["required"] == ["vertices", "version"]
    assert (
        files["openapi.json"]["paths"]["/v1/hubs"]["post"]["description"] == "Lists the vertices with many neighbours."
    )


def test_the_proxy_reads_the_table_without_loading_numba():
    program = "import sys, gss_stream.actors.web.gate; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "gss_stream.api.questions" in loaded and "numba" not in loaded
