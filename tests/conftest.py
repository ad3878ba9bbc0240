import inspect
import os
import shutil
import signal
from pathlib import Path

import pytest

from tests.processes import ROOT, Broker
from tests.shared_services import SharedService
from tests.undeclared_calls import undeclared_calls

# A shell ignores Ctrl-C for what it starts in the background, and our commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# A broker lives for minutes here, in which Java's optimising compiler costs more than it saves.
os.environ.setdefault("JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1")
# The fixtures and the names by whose use a test gets these marks. Each start of a process takes a second or more.
_SERVERS = {"broker", "shared_services", "Broker", "Service"}
_SLOW = {"real_data", "gss_process", "subprocess"}
# Of the files that share services, one needs them untouched, and one ends with stopping its service.
_PLACE_AMONG_SHARERS = {"test_docs.py": -1, "test_service.py": 1}
_SHARERS = pytest.StashKey[set]()


@pytest.hookimpl(tryfirst=True)  # before -m and xdist read the marks
def pytest_collection_modifyitems(config, items):
    """Gives each worker whole files, the long ones first. The files that share services go to one worker, in a row."""
    _mark_for_make_quick(items)
    sharers = config.stash[_SHARERS] = {item.path for item in items if "shared_services" in item.fixturenames}
    with_servers = {item.path for item in items if item.get_closest_marker("servers")}

    def place(item):
        if item.path in sharers:
            return 0, _PLACE_AMONG_SHARERS.get(item.path.name, 0)
        return (1, 0) if item.path in with_servers else (2, 0)

    items.sort(key=place)
    for item in items:
        item.add_marker(pytest.mark.xdist_group("shared" if item.path in sharers else item.nodeid.partition("::")[0]))


def _mark_for_make_quick(items):
    functions_seen = set()
    for item in items:
        used = {*item.fixturenames, *inspect.unwrap(item.function).__code__.co_names}
        if item.path.parent.name == "actors" or used & _SERVERS:
            item.add_marker("servers")
        is_further_case = item.function in functions_seen
        if used & _SLOW or (is_further_case and item.get_closest_marker("slow_after_first")):
            item.add_marker("slow")
        functions_seen.add(item.function)


def require(present, reason):
    """Skips with the reason. In CI, where everything is installed, a skip would hide a fault."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def kernels_get_their_declared_arguments():
    """Any others compile a kernel while a user waits. This blames the test that caused it."""
    with undeclared_calls() as calls:
        yield
    assert calls == []


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("GSS_DATA_DIR")
    if not folder:
        pytest.skip("set GSS_DATA_DIR to the folder of public graphs (docs/benchmarks.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    require(shutil.which("java") and shutil.which("mvn"), "the Kafka tests need Java 17 and Maven: install both")
    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture(scope="session")
def shared_services(tmp_path_factory):
    """One for each model, without Kafka. They start from the graphs that the docs serve."""
    simple = "--graph", ROOT / "examples/payments.csv", "--tree-seconds", 1
    with_properties = "--graph", ROOT / "examples/transfers.csv", "--model", "property"
    one_of_each = "--labelers", 1, "--matchers", 1, "--searchers", 1
    services = {
        "simple": SharedService(tmp_path_factory, *simple, "--searchers", 1),
        "property": SharedService(tmp_path_factory, *with_properties, *one_of_each),
    }
    yield services
    for each in services.values():
        each.stop()


@pytest.fixture(scope="module", autouse=True)
def idle_services_are_stopped(request):
    """Even an idle Ray takes time from the other tests."""
    if request.path not in request.config.stash[_SHARERS]:
        for each in request.getfixturevalue("shared_services").values():
            each.stop()


@pytest.fixture(scope="module")
def service(shared_services):
    """The simple one. A module finds 40 vertices and 80 edges in it, and each test uses ids of its own."""
    edges = [(f"base{number}", f"base{(number + step) % 40}") for number in range(40) for step in (1, 3)]
    return shared_services["simple"].holding([{"op": "add_edge", "u": u, "v": v} for u, v in edges])
