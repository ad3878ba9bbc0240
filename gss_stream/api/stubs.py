"""Writes the stubs of the modules that use `with_keywords`: python -m gss_stream.api.stubs"""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from gss_stream.api import index, queries
from gss_stream.api.question import Question, all_questions

_HEADER = "# Written by `make schemas`, from the module beside it, the table of questions and the classes of options.\n"
_IMPORTS = "from collections.abc import Hashable, Mapping, Sequence\nfrom typing import Any, Literal, Optional, Union\n"


def stubs() -> dict[Path, str]:
    paths = {module: Path(inspect.getfile(module)).with_suffix(".pyi") for module in (queries, index)}
    return {path: _tidied(path, _stub_of(module)) for module, path in paths.items()}


def _stub_of(module: ModuleType) -> str:
    tree = ast.parse(inspect.getsource(module))
    # The functions and loops of a module only put its classes together.
    tree.body[1:] = [node for node in tree.body[1:] if not isinstance(node, ast.FunctionDef | ast.For)]
    tree.body[1:1] = ast.parse(_IMPORTS).body
    for owner in [node for node in tree.body if isinstance(node, ast.ClassDef)]:
        if owner.name == "Queries":
            for question in all_questions():
                owner.body.append(_method_for(question))
                _import_types_of(question, tree)
        for method in owner.body:
            if isinstance(method, ast.FunctionDef):
                _make_declaration(method, getattr(getattr(module, owner.name), method.name))
    return _HEADER + ast.unparse(tree)


def _method_for(question: Question) -> ast.FunctionDef:
    """Returns the question's method as if it had been written in the class `Queries`."""
    (method,) = ast.parse(textwrap.dedent(inspect.getsource(question.call))).body
    assert isinstance(method, ast.FunctionDef)
    method.name = question.name
    method.decorator_list = [ast.Name("with_keywords")]
    method.returns = ast.Name(question.result.__name__)
    method.body = [ast.Expr(ast.Constant(question.__doc__))]
    del method.args.args[1]  # `caller`
    return method


def _import_types_of(question: Question, tree: ast.Module) -> None:
    """Imports the result, and all that the module of `call` imports. Ruff then removes what is not used."""
    source = ast.parse(Path(inspect.getfile(question.call)).read_text())
    result = ast.ImportFrom(question.result.__module__, [ast.alias(question.result.__name__)], 0)
    for statement in [*source.body, result]:
        if isinstance(statement, ast.ImportFrom):
            known = {alias.name for node in tree.body if isinstance(node, ast.ImportFrom) for alias in node.names}
            statement.names = [alias for alias in statement.names if alias.name not in known]
            if statement.names:
                tree.body.insert(1, statement)


def _make_declaration(method: ast.FunctionDef, function: Callable[..., object]) -> None:
    """Leaves only the docstring in the body, and puts the keywords in place of the parameter `options`."""
    if ast.get_docstring(method):
        text = textwrap.indent(inspect.getdoc(function) or "", 8 * " ").lstrip()
        method.body = [ast.Expr(ast.Constant(text))]
    else:
        method.body = [ast.Expr(ast.Constant(...))]
    if not method.decorator_list or ast.unparse(method.decorator_list[-1]) != "with_keywords":
        return
    method.decorator_list.pop()
    del method.args.kwonlyargs[-1], method.args.kw_defaults[-1]  # `options` comes last.
    written = {argument.arg for argument in method.args.args + method.args.kwonlyargs}
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in written:
            kind = re.sub(r"(\w+\.)+", "", inspect.formatannotation(parameter.annotation)).replace("NoneType", "None")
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
