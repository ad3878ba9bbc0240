"""Every kernel can be read alone, and those that Python calls are declared, with the dtypes that they annotate."""

import ast
import json
import re
import subprocess
import sys
import tomllib
import typing
from importlib.metadata import packages_distributions

import numba
import numpy as np
import pytest
from numba.np.numpy_support import as_dtype
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gss_stream.kernels import entry_points
from tests.processes import ROOT
from tests.project.every_question import ask_everything
from tests.project.write_entry_points import calls_during, text_for

COMPILERS = {"kernel", "lean_kernel", "inlined_kernel", "vector_kernel", "inline", "Intrinsic"}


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


def arrays_in(name, declared, compiled):
    """For each array in an argument: its name, its annotated scalar type, and its compiled one."""
    if declared is typing.Any:
        return
    if isinstance(compiled, numba.types.Array):
        (scalar,) = typing.get_args(typing.get_args(declared)[1])
        yield name, scalar, as_dtype(compiled.dtype)
    elif isinstance(compiled, numba.types.BaseTuple):
        parts = typing.get_args(declared) or typing.get_type_hints(declared).values()
        for position, (part, actual) in enumerate(zip(parts, compiled)):
            yield from arrays_in(f"{name}[{position}]", part, actual)


def test_entry_points_are_compiled_for_the_dtypes_that_they_annotate():
    arrays = []
    for name in entry_points.entry_points():
        kernel, arguments = entry_points.imported(name), entry_points.signature_of(name)
        kernel.dispatcher.compile(arguments)
        result = kernel.dispatcher.overloads[arguments].signature.return_type
        for (part, declared), compiled in zip(typing.get_type_hints(kernel.py_func).items(), (*arguments, result)):
            arrays += arrays_in(f"{name}: {part}", declared, compiled)
    assert len(arrays) > 500
    assert [name for name, scalar, dtype in arrays if not np.issubdtype(dtype, scalar)] == []


@pytest.mark.slow
def test_the_list_of_entry_points_is_what_python_calls():
    assert text_for(calls_during(ask_everything)) == entry_points.FILE.read_text(), "run make entry-points"


@pytest.mark.slow
def test_the_files_of_kernels_import_only_what_an_isolated_build_has():
    listed = re.search(r"KERNEL_IMPORTS = (.*)", (ROOT / "build_backend.py").read_text())[1]
    present = {Requirement(each).name for each in json.loads(listed)}
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    absent = {canonicalize_name(Requirement(each).name) for each in dependencies} - present
    blocked = [top for top, names in packages_distributions().items() if absent & set(map(canonicalize_name, names))]
    assert "kafka" in blocked
    modules = {"kernels.for_wheel", *(name.rpartition(".")[0] for name in entry_points.entry_points())}
    imports = "; ".join(f"import gss_stream.{module}" for module in sorted(modules))
    program = f"import sys; sys.modules.update(dict.fromkeys({blocked})); {imports}"
    subprocess.run([sys.executable, "-c", program], check=True)
