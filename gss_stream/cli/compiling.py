"""The compile command."""

from gss_stream.cli.output import note
from gss_stream.errors import GssError


def compile_kernels() -> None:
    """Compile the kernels that are missing, as they are after an editable install or on another processor."""
    from gss_stream.kernels import cache
    from gss_stream.kernels.build import compile_missing

    compile_missing()
    if missing := cache.missing():
        advice = "" if cache.writable_folder() else "; set NUMBA_CACHE_DIR to a folder that can be written"
        raise GssError(f"{len(missing)} kernels could not be compiled and saved{advice}")
    note("all kernels are compiled")
