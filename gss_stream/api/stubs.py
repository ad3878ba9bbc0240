"""Writes the stubs of the modules that use `with_keywords`: python -m gss_stream.api.stubs"""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from types import ModuleType

from gss_stream.api import index, queries

_HEADER = "# Written by `make schemas`, from the module beside it and from the classes of options.\n"
_IMPORTS = "from collections.abc import Hashable, Mapping\nfrom typing import Any, Literal, Optional, Union\n"


def stubs() -> dict[Path, str]:
    paths = {module: Path(inspect.getfile(module)).with_suffix(".pyi") for module in (queries, index)}
    return {path: _tidied(path, _stub_of(module)) for module, path in paths.items()}


def _stub_of(module: ModuleType) -> str:
    tree = ast.parse(inspect.getsource(module))
    for owner in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        for method in (node for node in owner.body if isinstance(node, ast.FunctionDef)):
            _as_declaration(method, getattr(getattr(module, owner.name), method.name))
    tree.body[1:1] = ast.parse(_IMPORTS).body
    return _HEADER + ast.unparse(tree)


def _as_declaration(method: ast.FunctionDef, function: object) -> None:
    text = textwrap.indent(inspect.getdoc(function) or "", 8 * " ").lstrip() if ast.get_docstring(method) else ...
    method.body = [ast.Expr(ast.Constant(text))]
    if method.decorator_list and ast.unparse(method.decorator_list[-1]) == "with_keywords" and callable(function):
        method.decorator_list.pop()
        del method.args.kwonlyargs[-1], method.args.kw_defaults[-1]  # `options` comes last.
        written = {argument.arg for argument in method.args.args + method.args.kwonlyargs}
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in written:
                kind = re.sub(r"(\w+\.)+", "", inspect.formatannotation(parameter.annotation))
                method.args.kwonlyargs.append(ast.arg(name, ast.parse(kind, mode="eval").body))
                method.args.kw_defaults.append(ast.parse(repr(parameter.default), mode="eval").body)


def _tidied(path: Path, text: str) -> str:
    for command in (["check", "--fix-only", "--unsafe-fixes", "--quiet"], ["format"]):
        ruff = [sys.executable, "-m", "ruff", *command, "--stdin-filename", str(path)]
        text = subprocess.run(ruff, input=text, capture_output=True, text=True, check=True).stdout
    return text


if __name__ == "__main__":
    for path, text in stubs().items():
        path.write_text(text)
