"""The wheel, installed outside the checkout: it compiles nothing, and its service connects only to itself."""

import re
import shutil
import site
import subprocess
import sys
import venv
import zipfile

import pytest

from gss_stream.api.questions import QUESTIONS
from gss_stream.kernels.entry_points import entry_points
from tests.conftest import require
from tests.processes import ROOT, Service, wait_for

pytestmark = pytest.mark.servers
LOOPBACK_ONLY = ["unshare", "--net", "--map-root-user", "bash", "-c", 'ip link set lo up && exec "$@"', "-"]
EXAMPLES = ROOT / "examples"
RING = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts RETURN a.id, count(DISTINCT b)"
# Numba imports this module when it first compiles anything. Every Python of the environment runs the line.
NOTE_COMPILING = (
    "import sys; sys.addaudithook(lambda event, details, note=print: event == 'import' "
    "and details[0] == 'numba.cpython.printimpl' and note(__import__('sys').argv, file=open({!r}, 'a')))"
)


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_as_the_image_does(source):
    """With the machine code of this checkout, which the build takes over in place of compiling for a minute."""
    first_stage = (ROOT / "deploy/Dockerfile").read_text().split("\nFROM ")[1]
    source.mkdir()
    for line in re.findall(r"^COPY (.*) \S+$", first_stage, re.MULTILINE):
        for path in (path for pattern in line.split() for path in ROOT.glob(pattern)):
            if path.is_dir():
                shutil.copytree(path, source / path.name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(path, source)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment with the wheel, which borrows the dependencies of this one.

    As in the root of a clone, the folder has a package of our name. No process may import it.
    """
    folder = tmp_path_factory.mktemp("installed")
    copy_as_the_image_does(folder / "source")
    next(folder.glob("source/gss_stream/kernels/machine_code/graph.rows.*")).unlink()  # The build must compile this.
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, folder / "source")
    shutil.rmtree(folder / "source")
    venv.create(folder / "env", symlinks=True)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "env/bin/python",
        "install",
        "--no-deps",
        *folder.glob("*.whl"),
    )
    (packages,) = folder.glob("env/lib/python*/site-packages")
    lines = [*site.getsitepackages(), NOTE_COMPILING.format(str(folder / "compiled"))]
    (packages / "dependencies.pth").write_text("\n".join(lines))
    (folder / "gss_stream").mkdir()
    (folder / "gss_stream/__init__.py").write_text("raise ImportError('this is not the installed package')")
    return folder


@pytest.fixture
def compiling(installed):
    """Gives the command lines of the processes that have compiled anything during this test."""
    log = installed / "compiled"
    log.write_text("")
    return lambda: log.read_text().splitlines()


def test_the_wheel_has_the_machine_code_of_every_entry_point(installed):
    (wheel,) = installed.glob("*.whl")
    assert f"-cp3{sys.version_info.minor}-" in wheel.name
    assert not wheel.name.endswith("-any.whl")
    files = zipfile.ZipFile(wheel).namelist()
    kernels = [name.rpartition("/")[2].rsplit(".", 3)[0] for name in files if "/machine_code/" in name]
    assert sorted(kernels) == sorted(entry_points())
    assert "gss_stream/actors/web/page/index.html" in files


def test_compiling_would_be_noticed(installed, compiling):
    run(installed / "env/bin/python", "-c", "import numba; numba.njit(lambda: 1)()")
    assert set(compiling()) == {"['-c']"}


def test_no_command_compiles(installed, compiling, tmp_path):
    graph, store = EXAMPLES / "payments.csv", tmp_path / "store"
    for command in (
        ["compile"],
        ["query", EXAMPLES / "transfers.csv", RING],
        ["index", graph, "--data", store],
        ["watch", store, "triangle", "--name", "triangles", "--no-follow"],
        ["publish", EXAMPLES / "events.jsonl", "--to", store],
        ["search", store, EXAMPLES / "ring.csv", "cycle:4"],
        ["match", store, "cycle:4", "--filter", "gaddi"],
        ["match", store, "cycle:4", "--missing", 1],
        ["search", EXAMPLES / "transfers.csv", EXAMPLES / "case.csv", "--alike", "amount,ts"],
        ["count", store, "--graphlets", 5],
        ["mine", store, "--top", 3],
        ["roles", store],
        ["labels", store],
        ["compare", graph, EXAMPLES / "ring.csv"],
        ["verify", store],
        ["export", store],
    ):
        run(installed / "env/bin/gss", *command, cwd=installed, env={"PATH": ""})  # There is no C compiler either.
    assert compiling() == []


def test_no_route_compiles_and_workers_start_when_they_are_needed(installed, compiling, tmp_path, monkeypatch):
    monkeypatch.setattr("tests.processes.GSS", [installed / "env/bin/gss"])
    monkeypatch.chdir(installed)
    flags = "--graph", EXAMPLES / "transfers.csv", "--model", "property", "--matchers", 1, "--searchers", 1
    requests = {
        "search": lambda client: client.search("a->b->c->a", fresh=True),
        "match": lambda client: client.match("a->b->c->a"),
        "query": lambda client: client.query(RING),
        "count": lambda client: client.count(cliques=4),
        "mine": lambda client: client.mine(top=2),
        "roles": lambda client: client.roles(),
    }
    assert {*requests, "backtest"} == QUESTIONS.keys()
    with Service(tmp_path / "data", *flags) as service:
        assert service.actors("LabelerActor") == service.actors("SearcherActor") == []
        service.client.watch("MATCH (a)-[p]->(b) WHERE p.amount = 7 RETURN a.id", name="sevens")
        service.client.apply({"op": "add_edge", "u": "x", "v": "y", "props": {"amount": 7}})
        assert next(service.client.notices("sevens", follow=True)).row == {"a.id": "x"}
        assert [ask(service.client).version for ask in requests.values()] == [1] * len(requests)
        assert service.client.backtest("MATCH (a)-[p]->() WHERE p.amount > 0 RETURN a.id, count(*)").alerts > 0
        assert len(service.client.match("a->b->c->a", count=True, significance=3).null_scores) == 3
        assert service.client.search("a->b", significance=3).p_value == 1
        assert sum(service.client.label("x")) == 0
        assert service.actors("LabelerActor")
        wait_for(lambda: service.actors("SearcherActor"))
    assert compiling() == []


def test_the_demo_compiles_nothing_and_connects_to_nothing_but_itself(installed, compiling):
    tools = all(map(shutil.which, ["strace", "unshare", "ip"]))
    allowed = tools and subprocess.run([*LOOPBACK_ONLY, "true"], capture_output=True).returncode == 0
    require(allowed, "this test needs Linux with strace, iproute2 and network namespaces")
    trace = installed / "trace"
    tracer = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmsg,sendmmsg", "-s", "0", "-o", trace]
    printed = run(*LOOPBACK_ONLY, *tracer, installed / "env/bin/gss", "demo", cwd=installed)
    assert "A ring is found: 8,600 came back" in printed
    assert "A look-alike is told before it is complete. It lacks only mule5 to collector." in printed
    assert printed.endswith("gss demo --keep\n")
    assert (installed / "gss-demo.png").read_bytes().startswith(b"\x89PNG")
    assert compiling() == []
    targets = re.findall(r'sin6?_port=htons\((\d+)\)[^"]*"([^"]*)"', trace.read_text())
    assert len(targets) > 20, "the trace must show the actors calling each other"
    assert {address for _, address in targets} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "53" not in {port for port, _ in targets}, "a name was looked up"
