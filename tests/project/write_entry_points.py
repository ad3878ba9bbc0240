"""Writes gss_stream/kernels/entry_points.toml: python -m tests.project.write_entry_points

It asks every kind of question, and notes which kernels Python calls, and with what.
"""

import pkgutil
import re
import textwrap
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numba
import numpy as np

import gss_stream
from gss_stream.kernels import build, entry_points
from gss_stream.kernels.compiled import Kernel
from tests.project.every_question import ask_everything

HEAD = """\
# The kernels that Python calls, with the types of their arguments. These are compiled when the package is built, and
# by `gss compile`. `make entry-points` writes this file. All arrays are contiguous, and `const` ones are read-only.
"""


def calls_during(work):
    """Pairs of a kernel's name and the types of its arguments."""
    calls, call = set(), Kernel.__call__

    def noting(kernel, *arguments):
        calls.add((kernel.name, tuple(map(kernel.dispatcher.typeof_pyval, arguments))))
        return call(kernel, *arguments)

    Kernel.__call__ = noting
    try:
        work()
    finally:
        Kernel.__call__ = call
    return calls


def dtype_names():
    """By Numba's type, where each dtype of records is defined."""
    names = {}
    for found in pkgutil.walk_packages(gss_stream.__path__, "gss_stream."):
        source = Path(found.module_finder.find_spec(found.name).origin).read_text()
        for name in re.findall(r"^(\w+) = (?:record|np\.dtype)\(", source, re.MULTILINE):
            dtype = getattr(import_module(found.name), name)
            if isinstance(dtype, np.dtype) and dtype.names:
                names[numba.from_dtype(dtype)] = f"{found.name.removeprefix('gss_stream.')}.{name}"
    return names


class Declarations:
    def __init__(self):
        self.records, self.tuples, self.kernels = {}, {}, defaultdict(dict)
        self._dtype_names, self._words = dtype_names(), {}

    def add(self, name, arguments):
        module, _, kernel = name.rpartition(".")
        text = self._listed(arguments)
        assert kernel not in self.kernels[module], f"{name} is called with {text} and {self.kernels[module][kernel]}"
        self.kernels[module][kernel] = text

    def _listed(self, types):
        return ", ".join(map(self._word, types))

    def _word(self, kind):
        if isinstance(kind, numba.types.Array):
            assert kind.layout == "C", kind
            return f"{'' if kind.mutable else 'const '}{self._word(kind.dtype)}[{','.join(':' * kind.ndim)}]"
        if not isinstance(kind, numba.types.Record | numba.types.BaseTuple):
            return "boolean" if kind == numba.boolean else str(kind)
        if kind not in self._words:
            self._declare(kind)
        return self._words[kind]

    def _declare(self, kind):
        if isinstance(kind, numba.types.Record):
            self.records[self._new_word(kind, self._dtype_names[kind])] = self._dtype_names[kind]
        elif isinstance(kind, numba.types.BaseNamedTuple):
            name = f"{kind.instance_class.__module__.removeprefix('gss_stream.')}.{kind.instance_class.__name__}"
            fields = self._listed(kind)
            self.tuples[self._new_word(kind, name)] = {"class": name, "fields": fields}
        else:
            fields = self._listed(kind)
            self.tuples[self._new_word(kind, "Tuple")] = {"fields": fields}

    def _new_word(self, kind, name):
        own = name.rpartition(".")[2].strip("_")
        words = (own, *(f"{own}{number}" for number in range(2, 100)))
        self._words[kind] = next(word for word in words if word not in self._words.values())
        return self._words[kind]

    def text(self):
        tables = {f'kernels."{module}"': kernels for module, kernels in self.kernels.items()}
        tables |= {f"tuples.{word}": self.tuples[word] for word in sorted(self.tuples)}
        tables["records"] = dict(sorted(self.records.items()))
        parts = [f"[{title}]\n" + "".join(map(assignment, table.items())) for title, table in tables.items()]
        return "\n".join([HEAD, *parts])


def assignment(item):
    key, text = item
    if len(key) + len(text) < 115:
        return f'{key} = "{text}"\n'
    lines = textwrap.wrap(text.replace("const ", "const_"), 116)
    return f'{key} = """\n' + "\n".join(lines).replace("const_", "const ") + '"""\n'


def text_for(calls):
    declarations = Declarations()
    for name, arguments in sorted(calls, key=lambda call: call[0]):
        declarations.add(name, arguments)
    return declarations.text()


if __name__ == "__main__":
    build.is_settled = True  # The old list may name kernels that are gone.
    entry_points.FILE.write_text(text_for(calls_during(ask_everything)))
