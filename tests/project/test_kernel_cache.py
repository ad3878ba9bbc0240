"""Machine code follows the source, the compiler and the processor. Each run is a process of its own."""

import ast
import os
import platform
import shutil
import subprocess
import sys

import pytest

from gss_stream.kernels.stamps import sources_of
from tests.processes import ROOT

pytestmark = pytest.mark.slow
SOURCES = {
    "__init__.py": "",
    "factor.py": "FACTOR = 2\n",
    "layout.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "callee.py": "from gss_stream import factor\nfrom gss_stream.kernels.compiled import kernel\n"
    "@kernel\ndef scaled(value):\n    return factor.FACTOR * value\n",
    "caller.py": "from gss_stream.callee import (\n    scaled,\n)\nfrom gss_stream.kernels.compiled import kernel\n"
    "from gss_stream.layout import Pair\n@kernel\ndef outer(pair):\n    return scaled(pair.left)\n",
    "apart.py": "from gss_stream.kernels.compiled import kernel\n@kernel\ndef alone():\n    return 1\n",
    "kernels/entry_points.toml": """
        kernels = { caller = { outer = "Pair" }, apart = { alone = "" } }
        tuples = { Pair = { class = "caller.Pair", fields = "int64, int64" } }
        records = {}
    """,
}
PROGRAM = "from gss_stream.apart import alone; from gss_stream.caller import *; print(outer(Pair(5, 7)) * alone())"
COMPILING = "compiling kernels for this machine, once"


@pytest.fixture
def package(tmp_path):
    """The real compiler under a few small kernels."""
    folder = tmp_path / "gss_stream"
    (tmp_path / "tmp").mkdir(mode=0o700)
    shutil.copytree(ROOT / "gss_stream/kernels", folder / "kernels", ignore=shutil.ignore_patterns("machine_code"))
    shutil.copy(ROOT / "gss_stream/errors.py", folder)
    for name, text in SOURCES.items():
        (folder / name).write_text(text)
    return folder


def machine_code(package):
    return {path: path.stat().st_mtime_ns for path in package.parent.rglob("*.kernel")}


def run(package, *arguments, **variables):
    """What is printed, the kernels that were saved, and the warnings. Not even root can write this home."""
    env = {"HOME": str(package / "__init__.py"), "TMPDIR": str(package.parent / "tmp"), **variables}
    before = machine_code(package)
    command = [sys.executable, *(arguments or ("-c", PROGRAM))]
    done = subprocess.run(command, cwd=package.parent, env=env, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    saved = sorted(path.name.split(".")[1] for path, time in machine_code(package).items() if before.get(path) != time)
    warnings = [line.partition(". ")[0] for line in done.stderr.splitlines() if "kernels in" not in line]
    return done.stdout.strip(), saved, warnings


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_recompiles_what_depends_on_it_and_nothing_else(package):
    assert run(package) == ("10", ["alone", "outer"], [COMPILING])
    for source in package.glob("*.py"):
        os.utime(source, (1, 1))
    assert run(package) == ("10", [], [])
    edit(package / "callee.py", "* value", "* value + 1")
    assert run(package) == ("11", ["outer"], [COMPILING])
    edit(package / "factor.py", "2", "30")
    assert run(package) == ("151", ["outer"], [COMPILING])
    edit(package / "layout.py", "left right", "right,left,")
    assert run(package) == ("211", ["outer"], [COMPILING])
    assert len(machine_code(package)) == 2


def test_another_processor_or_numba_compiles_once_and_damage_is_mended(package):
    run(package)
    (damaged,) = package.rglob("*.alone.*.kernel")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    printed, saved, (warning,) = run(package)
    assert (printed, saved) == ("10", ["alone"])
    assert "is damaged" in warning

    assert run(package, NUMBA_CPU_NAME="generic") == ("10", ["alone", "outer"], [COMPILING])
    assert run(package, NUMBA_CPU_NAME="generic") == ("10", [], [])
    (package.parent / "sitecustomize.py").write_text("import numba; numba.__version__ += '.post1'")
    assert run(package, PYTHONPATH=str(package.parent)) == ("10", ["alone", "outer"], [COMPILING])


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only there can a processor lack what portable code needs")
def test_portable_code_is_loaded_only_where_it_can_run(package):
    run(package, "-m", "gss_stream.kernels.for_wheel", GSS_PORTABLE="1")
    assert run(package) == ("10", [], [])
    assert run(package, NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="+sse4.2,-avx2")[1] == ["alone", "outer"]


def test_a_read_only_installation_uses_a_private_folder_or_none(package):
    (package / "kernels/machine_code").touch()  # A file in the folder's place stops root too.
    assert [run(package), run(package)] == [("10", ["alone", "outer"], [COMPILING]), ("10", [], [])]
    (folder,) = package.parent.glob("tmp/*")
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    printed, saved, (warning,) = run(package)
    assert (printed, saved) == ("10", [])
    assert "set NUMBA_CACHE_DIR" in warning


def test_a_users_own_numba_code_compiles_as_it_does_without_us(package):
    own = """
import numba, numpy, os, re
total = numba.njit(lambda values: (values * values).sum())
print(total(numpy.arange(9.0)), {name for name in os.environ if "NUMBA" in name})
print(re.findall(r"^\\t([a-z]\\w+)", total.inspect_asm(total.signatures[0]), re.MULTILINE))
"""
    alone = run(package, "-c", own)[0]
    assert len(alone) > 1000
    assert run(package, "-c", PROGRAM + own)[0] == f"10\n{alone}"


def test_the_stamp_covers_every_import_that_python_sees():
    with_kernels = [
        path for path in ROOT.glob("gss_stream/**/*.py") if "gss_stream.kernels.compiled" in path.read_text()
    ]
    assert len(with_kernels) > 50
    for path in set().union(*map(sources_of, with_kernels)):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("gss_stream") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("gss_stream")):
                assert not node.level, path
                base = ROOT / node.module.replace(".", "/")
                for alias in node.names:
                    files = base.with_suffix(".py"), base / f"{alias.name}.py", base / "__init__.py"
                    assert {file for file in files[:2] if file.exists()} <= sources_of(path), path
                    assert "actors" in base.parts or set(files) & sources_of(path), path
