"""Fills the package's own folder of machine code, as a step of building a wheel. build_backend.py runs it."""

import os
import platform
import sys

from gss_stream.kernels import cache
from gss_stream.kernels.build import compile_missing
from gss_stream.kernels.entry_points import entry_points


def main() -> None:
    if os.environ.get("GSS_PORTABLE") == "1":
        processor, _ = cache.PORTABLE_PROCESSORS[platform.machine()]
        os.environ.update(NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="")
    compile_missing()
    needed = {cache.find(name) for name in entry_points()}
    built = set(cache.BUILT.glob("*"))
    if not needed <= built:
        sys.exit("the kernels could not be compiled; an editable install, pip install -e, compiles them at first use")
    for file in built - needed:
        file.unlink()


if __name__ == "__main__":
    main()
