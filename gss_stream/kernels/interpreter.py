"""Running kernels in Python, for inputs so small that compiling would take far longer than the work.

A kernel's source is rewritten so that it means in Python what it means to Numba: integers wrap at 64 bits, an array's
elements are read as plain numbers, a record's fields are attributes, and division by zero raises nothing. That is
several hundred times slower than compiled code, and needs neither Numba nor its cache.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any

import numpy as np

_SIGN, _WORD = 1 << 63, (1 << 64) - 1


def _closed(operation: Any) -> Callable[..., Any]:
    return lambda *operands: Unsigned(operation(*operands) & _WORD)


def _closed_among_unsigned(operation: Any) -> Callable[..., Any]:
    return lambda a, b: Unsigned(operation(a, b) & _WORD) if type(b) is Unsigned else operation(a, b)


class Unsigned(int):
    """An integer of 64 bits without a sign."""

    __add__, __sub__, __mul__ = map(_closed_among_unsigned, (int.__add__, int.__sub__, int.__mul__))
    __and__, __or__, __xor__ = map(_closed, (int.__and__, int.__or__, int.__xor__))
    __lshift__, __rshift__, __invert__ = map(_closed, (int.__lshift__, int.__rshift__, int.__invert__))


_PLAIN_TYPES: dict[type, type] = {
    **dict.fromkeys((np.int8, np.int16, np.int32, np.int64, np.longlong, np.uint8, np.uint16, np.uint32), int),
    **{np.uint64: Unsigned, np.float32: float, np.float64: float, np.bool_: bool},
}


def _plain(value: Any) -> Any:
    kind = _PLAIN_TYPES.get(type(value))
    return value if kind is None else kind(value)


def _wrapped(value: Any) -> Any:
    if type(value) is int and not -_SIGN <= value < _SIGN:
        return ((value + _SIGN) & _WORD) - _SIGN
    return value


def _each(values: Iterable[Any]) -> Iterator[Any]:
    return map(_plain, values)


def _field(holder: Any, name: str) -> Any:
    return _plain(holder[name] if type(holder) is np.void else getattr(holder, name))


def _shifted(value: Any, bits: Any) -> Any:
    return _wrapped((value.astype(np.int64) if type(value) is np.ndarray else value) << bits)


def _inverted(value: Any) -> Any:
    return not value if type(value) is bool else ~value


def _dividing(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def divide(dividend: Any, divisor: Any) -> Any:
        try:
            return operation(dividend, divisor)
        except ZeroDivisionError:
            return _plain(operation(np.array(dividend), divisor))

    return divide


class _Target:
    """An array or a record that is assigned to. An integer that does not fit is cut short."""

    __slots__ = ("_holder",)

    def __init__(self, holder: Any) -> None:
        self._holder = holder

    def __getitem__(self, place: Any) -> Any:
        return _plain(self._holder[place])

    def __setitem__(self, place: Any, value: Any) -> None:
        try:
            self._holder[place] = value
        except OverflowError:
            self._holder[place] = np.uint64(value & _WORD).astype(self._holder[place].dtype)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.LShift: _shifted,
    ast.Div: _dividing(operator.truediv),
    ast.FloorDiv: _dividing(operator.floordiv),
    ast.Mod: _dividing(operator.mod),
}
# What rewritten code finds among its globals.
_RUNTIME: dict[str, Any] = {
    **{each.__name__: each for each in (_plain, _wrapped, _each, _field, _inverted, _Target)},
    **{f"_{kind.__name__}": function for kind, function in _OPERATORS.items()},
    "enumerate": lambda values, start=0: enumerate(_each(values), start),
    "zip": lambda *columns: zip(*map(_each, columns)),
    "int64": lambda value: _wrapped(int(value)),
    "uint32": lambda value: int(value) & 0xFFFFFFFF,
    "uint64": lambda value: Unsigned(int(value) & _WORD),
}


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    function = ast.copy_location(ast.Name(name, ast.Load()), arguments[0])
    return ast.copy_location(ast.Call(function, list(arguments), []), arguments[0])


class _Rewriter(ast.NodeTransformer):
    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load):
            return _call("_plain", node)
        node.value = _call("_Target", node.value)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        holder = self.visit(node.value)
        name = ast.copy_location(ast.Constant(node.attr), node)
        if isinstance(node.ctx, ast.Load):
            return _call("_field", holder, name)
        return ast.copy_location(ast.Subscript(_call("_Target", holder), name, ast.Store()), node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        """Only NumPy's functions and methods give NumPy's numbers. One whose method is called stays as it is."""
        node.args, node.keywords = list(map(self.visit, node.args)), list(map(self.visit, node.keywords))
        if not isinstance(node.func, ast.Attribute):
            return node
        if isinstance(node.func.value, ast.Call):
            self.visit_Call(node.func.value)
        else:
            node.func.value = self.visit(node.func.value)
        return _call("_plain", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if type(node.op) in _OPERATORS:
            return _call(f"_{type(node.op).__name__}", node.left, node.right)
        return _call("_wrapped", node) if isinstance(node.op, ast.Add | ast.Sub | ast.Mult) else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("_inverted", node.operand) if isinstance(node.op, ast.Invert) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        self.generic_visit(node)
        if not isinstance(node.target, ast.Name):
            return [node]
        value = _call("_wrapped", ast.copy_location(ast.Name(node.target.id, ast.Load()), node))
        return [node, ast.copy_location(ast.Assign([node.target], value), node)]

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        self.generic_visit(node)
        if isinstance(node.targets[0], ast.Tuple) and not isinstance(node.value, ast.Tuple):
            node.value = _call("_each", node.value)
        return node

    def visit_For(self, node: ast.For) -> ast.stmt:
        self.generic_visit(node)
        node.iter = _call("_each", node.iter)
        return node


@cache
def _lines_of(file: str) -> list[str]:
    return Path(file).read_text(encoding="utf-8").splitlines(keepends=True)


def _rewritten(function: Callable[..., Any]) -> ast.Module:
    code = function.__code__
    last = max(end or 0 for _, end, _, _ in code.co_positions())
    source = "".join(_lines_of(code.co_filename)[code.co_firstlineno - 1 : last])
    # The blank lines keep the line numbers, and the condition lets a nested function keep its indentation.
    tree: Any = ast.parse("\n" * (code.co_firstlineno - 2) + ("if 1:\n" if source[0] == " " else "\n") + source)
    definition = tree.body[0].body[0] if source[0] == " " else tree.body[0]
    definition.decorator_list, definition.returns = [], None
    for argument in definition.args.args:
        argument.annotation = None
    return ast.Module([_Rewriter().visit(definition)], [])


class Interpreted:
    """A kernel, which is rewritten at its first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.rewritten(*_each(arguments))

    @cached_property
    def rewritten(self) -> Callable[..., Any]:
        function = self._function
        enclosed = dict(zip(function.__code__.co_freevars, (cell.cell_contents for cell in function.__closure__ or ())))
        names = function.__globals__ | enclosed | _RUNTIME
        for name in *function.__code__.co_names, *enclosed:
            if isinstance(names.get(name), Interpreted):
                names[name] = partial(_first_call, names, name, names[name])
            elif name in names:
                names[name] = _plain(names[name])
        exec(compile(_rewritten(function), inspect.getfile(function), "exec"), names)
        return names[function.__name__]


def _first_call(names: dict[str, Any], name: str, kernel: Interpreted, *arguments: Any) -> Any:
    """Later calls from the same kernel go straight to the rewritten one."""
    names[name] = kernel.rewritten
    return kernel.rewritten(*arguments)
