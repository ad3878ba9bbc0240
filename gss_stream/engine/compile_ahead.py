"""Filling Numba's cache on two cores: python -m gss_stream.engine.compile_ahead"""

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

from gss_stream.engine.warm_up import warm_up
from gss_stream.exact.lists import search_seeds
from gss_stream.labels.settings import Settings

_OTHER_HALF = "from gss_stream.engine.warm_up import warm_up_exact; warm_up_exact()"


def compile_ahead(settings: Settings) -> None:
    """Numba compiles one kernel at a time in a process, so a second process takes those of exact questions."""
    cached = any(Path(search_seeds.stats.cache_path).glob("lists.search_seeds*"))  # type: ignore[attr-defined]
    with nullcontext() if cached else subprocess.Popen([sys.executable, "-c", _OTHER_HALF]):
        warm_up(settings, exact=False)
    warm_up(settings)


if __name__ == "__main__":
    print("compiling the kernels, which takes about two minutes", file=sys.stderr)
    compile_ahead(Settings())
