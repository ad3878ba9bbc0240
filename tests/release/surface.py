"""Lists everything public, one fact a line: python -m tests.release.surface > tests/release/surface.txt

Run it for each release. A line may be added to that file, and none may leave it.
"""

import dataclasses
import inspect
import re

from gss_stream.actors.schemas import documents

import gss_stream
from gss_stream.cli.main import command_line, commands_of

_INTERNAL_CONSTRUCTORS = {"Index", "MatchStream", "Graph"}


def parameters_of(name, function):
    yield name
    for place, it in enumerate(inspect.signature(function).parameters.values()):
        if it.kind not in (it.VAR_KEYWORD, it.VAR_POSITIONAL) and it.name != "self":
            default = "" if it.default is it.empty else f"={it.default!r}"
            yield f"{name}({it.name}{default})"
            if it.kind != it.KEYWORD_ONLY:
                yield f"{name}: argument {place} is {it.name}"


def python_names():
    for name in gss_stream.__all__:
        value = getattr(gss_stream, name)
        if not inspect.isclass(value):
            yield from parameters_of(name, value)
        elif issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__)
        else:
            yield from members_of(name, value)


def members_of(name, kind):
    yield from () if name in _INTERNAL_CONSTRUCTORS else parameters_of(name, kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in {*fields, *dir(kind)} - set(dir(tuple) if issubclass(kind, tuple) else dir(object)):
        if re.fullmatch(r"[a-z].*|__(enter|exit|next)__|_repr_.*", member):
            value = getattr(kind, member, None)
            yield from parameters_of(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def flags():
    for name, command in commands_of(command_line()).items():
        arguments = [it for it in command.params if not it.opts[0].startswith("-")]
        yield f"gss {name} takes arguments: {[(it.nargs, it.required) for it in arguments]}"
        for it in command.params:
            for flag in () if it in arguments else (*it.opts, *it.secondary_opts):
                takes = "" if it.is_flag else " VALUE…" if it.multiple else " VALUE"
                yield f"gss {name} {flag}{takes}{', required' * it.required}, or {it.envvar}"


def fields_in(schema, models, path):
    """Of a JSON schema, with their defaults and choices."""
    schema = models[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    yield from (f"{path} may be {choice!r}" for choice in schema.get("enum", [schema.get("const")]) if choice)
    for name, field in schema.get("properties", {}).items():
        yield f"{path}.{name}" + (f" = {field['default']!r}" if "default" in field else "")
        yield from fields_in(field, models, f"{path}.{name}")
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        yield from fields_in(part, models, path) if isinstance(part, dict) else ()


def routes():
    api = documents()["openapi.json"]
    for path, methods in api["paths"].items():
        for method, it in methods.items():
            route = f"{method.upper()} {path}"
            yield from (f"{route} takes the {each['in']} parameter {each['name']}" for each in it.get("parameters", ()))
            for part, body in (("body", it.get("requestBody", {})), *it["responses"].items()):
                yield f"{route} {part}"
                for media, content in body.get("content", {}).items():
                    yield f"{route} {part} {media}"
                    yield from fields_in(content.get("schema", {}), api["components"]["schemas"], f"{route} {part} ")
    notice = documents()["notice.schema.json"]
    yield from fields_in(notice, {}, "notice")


def shapes_in(value, path):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from shapes_in(inner, f"{path}.{name}")
    elif isinstance(value, list | tuple) and value:
        yield from shapes_in(value[0], f"{path}[0]")
    yield f"{path} is {type(value).__name__}"


def answers():
    """What `as_json` gives, down to the type of each value."""
    index = gss_stream.Index.build([(1, 2), (2, 3), (3, 4), (4, 5)])
    watch = index.watch("triangle", name="w")
    index.apply({"op": "add_edge", "u": 1, "v": 3})
    results = {
        "search": index.search("clique:4", pin={0: 1}, work=10**6),
        "match": index.match("triangle"),
        "match with support": index.match("triangle", support=True),
        "count": index.count(triangles=True, list=True),
        "count of graphlets": index.count(graphlets=3, per_vertex=True),
        "estimate": index.count(triangles=True, approximate=True),
        "mine": index.mine(support=2),
        "roles": index.roles(),
        "watch": watch,
        "notice": next(index.notices("w")),
        "status": index.status(),
    }
    for name, result in results.items():
        yield from shapes_in(result.as_json(), f"as_json of {name}: ")


def surface():
    return sorted({*python_names(), *flags(), *routes(), *answers()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
