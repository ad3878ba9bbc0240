"""Every kernel can be read alone: it has a docstring, and its annotations tell the true dtypes."""

import ast

from gss_stream.api.warm_up import warm_up
from gss_stream.settings import Settings
from tests.kernel_types import arrays_of, misdeclared, signatures_in_use
from tests.processes import ROOT

COMPILERS = {"kernel", "step", "inlined_step", "generic_step", "inline", "intrinsic"}


def test_every_kernel_has_a_docstring():
    kernels = {
        f"{path.stem}.{node.name}": ast.get_docstring(node)
        for path in ROOT.glob("gss_stream/**/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
        and COMPILERS & {ast.unparse(it).partition("(")[0] for it in node.decorator_list}
    }
    assert len(kernels) > 200
    assert [name for name, docstring in kernels.items() if not docstring] == []


def test_kernels_are_compiled_for_the_dtypes_that_they_declare():
    """Numba keeps no record of the kernels inside a cached one, so a warm cache shows only those that Python calls."""
    warm_up(Settings(model="property"))
    assert len(list(arrays_of(signatures_in_use()))) > 500
    assert misdeclared(signatures_in_use()) == set()
