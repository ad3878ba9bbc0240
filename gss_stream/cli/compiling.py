"""The compile command."""

from gss_stream.cli.output import note, progress


def compile_kernels() -> None:
    """Compile all kernels for this machine now, so that no later command waits for that."""
    from gss_stream.api.compile_ahead import compile_all

    with progress("compiling"):
        compile_all()
    note("all kernels are compiled")
