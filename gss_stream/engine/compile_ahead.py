"""Filling Numba's cache on two cores: python -m gss_stream.engine.compile_ahead"""

import hashlib
import subprocess
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

import numba
from numba.core.registry import cpu_target

from gss_stream.engine.warm_up import warm_up
from gss_stream.exact.lists import search_seeds
from gss_stream.labels.settings import Settings

_OTHER_HALF = "from gss_stream.engine.warm_up import warm_up_exact; warm_up_exact()"


def compile_ahead(settings: Settings) -> None:
    """Numba compiles one kernel at a time in a process, so a second process takes those of exact questions."""
    cache = Path(search_seeds.stats.cache_path)  # type: ignore[attr-defined]
    receipt = cache / f"ahead-{_fingerprint(settings)}.nbi"  # named so that whoever clears the cache removes it too
    if receipt.exists():
        return
    cached = any(cache.glob("lists.search_seeds*"))
    with nullcontext() if cached else subprocess.Popen([sys.executable, "-c", _OTHER_HALF]):
        warm_up(settings, exact=False)
    warm_up(settings)
    with suppress(OSError):
        receipt.touch()


def _fingerprint(settings: Settings) -> str:
    """Of all that decides whether Numba can use what it has cached."""
    sources = sorted((str(path), path.stat().st_mtime_ns) for path in Path(__file__).parent.parent.rglob("*.py"))
    compiler = sys.version, numba.__version__, cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(repr((settings, sources, compiler)).encode()).hexdigest()[:16]


if __name__ == "__main__":
    print("compiling the kernels, which takes about two minutes", file=sys.stderr)
    compile_ahead(Settings())
