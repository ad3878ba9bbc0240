"""The wheel, installed outside the checkout, and what its service connects to."""

import os
import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.conftest import require
from tests.processes import ROOT

pytestmark = pytest.mark.servers
LOOPBACK_ONLY = ["unshare", "--net", "--map-root-user", "bash", "-c", 'ip link set lo up && exec "$@"', "-"]


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def lend_kernels(package):
    """Compiling them all again would take minutes. Those of `graph` are left for the installed copy to compile."""
    for source in ROOT.glob("gss_stream/*/**/*.py"):
        copy = package / source.relative_to(ROOT / "gss_stream")
        for cached in (
            source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]") if source.parent.name != "graph" else ()
        ):
            shutil.copy(cached, copy.parent / "__pycache__")


def install(folder, *flags):
    pip = sys.executable, "-m", "pip", "--python", folder / "env/bin/python"
    run(*pip, "install", "--no-deps", *flags, *folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment with the wheel, which borrows the dependencies of this one."""
    folder = tmp_path_factory.mktemp("installed")
    leave_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    shutil.copytree(ROOT, folder / "source", ignore=leave_out)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, folder / "source")
    shutil.rmtree(folder / "source")
    venv.create(folder / "env", symlinks=True)
    install(folder)
    (packages,) = folder.glob("env/lib/python*/site-packages")
    lend_kernels(packages / "gss_stream")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return folder


def compiled(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb[ic]")}


@pytest.fixture(scope="module")
def first_run(installed):
    """As in the root of a clone, the working directory has a package of our name. No process may import it."""
    (installed / "gss_stream").mkdir()
    (installed / "gss_stream/__init__.py").write_text("raise ImportError('this is not the installed package')")
    return run(installed / "env/bin/gss", "demo", cwd=installed)


def test_the_demo_runs(installed, first_run):
    assert "A ring is found: 8,600 came back" in first_run
    assert "A look-alike is told before it is complete. It lacks only mule5 to collector." in first_run
    assert (installed / "gss-demo.png").read_bytes().startswith(b"\x89PNG")
    assert first_run.endswith("gss demo --keep\n")
    assert any(path.parent.parent.name == "graph" for path in compiled(installed))
    assert list(installed.rglob("actors/web/page/index.html"))


def test_without_kernels_the_demo_tells_the_same_and_compiles_none(installed, first_run, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(installed / "env/bin/gss", "demo", cwd=installed, env=cold) == first_run
    assert not compiled(tmp_path)


def test_a_reinstall_keeps_the_kernels(installed, first_run):
    before = compiled(installed)
    install(installed, "--force-reinstall")
    assert compiled(installed) == before  # The next test shows that they still serve.


def test_a_second_run_compiles_nothing_and_connects_to_nothing_but_itself(installed, first_run):
    tools = all(map(shutil.which, ["strace", "unshare", "ip"]))
    allowed = tools and subprocess.run([*LOOPBACK_ONLY, "true"], capture_output=True).returncode == 0
    require(allowed, "this test needs Linux with strace, iproute2 and network namespaces")
    trace, before = Path(installed, "trace"), compiled(installed)
    tracer = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmsg,sendmmsg", "-s", "0", "-o", trace]
    run(*LOOPBACK_ONLY, *tracer, installed / "env/bin/gss", "demo", cwd=installed)
    assert compiled(installed) == before
    targets = re.findall(r'sin6?_port=htons\((\d+)\)[^"]*"([^"]*)"', trace.read_text())
    assert len(targets) > 20, "the trace must show the actors calling each other"
    assert {address for _, address in targets} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "53" not in {port for port, _ in targets}, "a name was looked up"
