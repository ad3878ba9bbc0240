"""The likeness of a place, from its definition, and the best place by trying everything. An edge is a record."""

from itertools import product


def closeness(wanted, found):
    are_numbers = all(type(value) in (int, float) for value in (wanted, found))
    if wanted == found and (are_numbers or type(wanted) is type(found)):
        return 1.0
    if are_numbers and wanted * found > 0:
        return min(abs(wanted), abs(found)) / max(abs(wanted), abs(found))
    return 0.0


def likeness(case, edges, shift, alike):
    times = [edge["ts"] for edge in case]
    total = 0.0
    for wanted, found in zip(case, edges, strict=True):
        part = float(found is not None)
        for name in alike if found else []:
            if name != "ts":
                part *= closeness(wanted["props"][name], found["props"].get(name))
            elif found["ts"] is None:
                part = 0.0
            else:
                part *= max(0.0, 1 - abs(found["ts"] - wanted["ts"] - shift) / ((max(times) - min(times)) or 1))
        total += part
    return total / len(case)


def best_likeness(case, edges, alike):
    """Under the best shift, which puts one of the edges exactly on time."""
    timed = [(wanted, found) for wanted, found in zip(case, edges) if found and found["ts"] is not None]
    shifts = [found["ts"] - wanted["ts"] for wanted, found in timed if "ts" in alike]
    return max(likeness(case, edges, shift, alike) for shift in shifts or [0])


def mapping_under(case, edges):
    """None if the edges are no place: a vertex has two images or shares one, or a type differs."""
    pairs = {(wanted[end], found[end]) for wanted, found in zip(case, edges) if found for end in "uv"}
    have_types = all(wanted.get("type") in (None, found.get("type")) for wanted, found in zip(case, edges) if found)
    is_one_to_one = len(pairs) == len(dict(pairs)) == len({image for _, image in pairs})
    return dict(pairs) if have_types and is_one_to_one else None


def all_places(case, graph, alike):
    """Those in which each edge adds to the likeness."""
    for numbers in product([None, *range(len(graph))], repeat=len(case)):
        taken = [number for number in numbers if number is not None]
        edges = [None if number is None else graph[number] for number in numbers]
        if taken and len(set(taken)) == len(taken) and mapping_under(case, edges) is not None:
            fewer = ([*edges[:at], None, *edges[at + 1 :]] for at, edge in enumerate(edges) if edge)
            if best_likeness(case, edges, alike) > max(best_likeness(case, each, alike) for each in fewer) + 1e-9:
                yield edges


def ids_of(edges):
    return {edge["id"] for edge in edges if edge}


def check_place(case, place, graph, alike):
    """`place` is a match or a notice, and `graph` has its edges by id."""
    assert all(edge == graph[edge["id"]] for edge in place.edges if edge)
    assert len(ids_of(place.edges)) == sum(edge is not None for edge in place.edges)
    assert place.mapping == mapping_under(case, place.edges)
    assert abs(place.likeness - likeness(case, place.edges, place.shift, alike)) < 1e-9


def random_edges(chance, vertices, count, prefix, is_complete=True):
    """With parallel edges and self-loops. Unless `is_complete`, some lack a time or have an odd amount."""
    edges = []
    for number in range(count):
        u, v = (f"{prefix}{chance.randrange(vertices)}" for _ in "uv")
        amounts = [chance.randint(1, 9), chance.uniform(1, 9)] * 4 + ([] if is_complete else [-3, 0, "7", True, None])
        props = {"amount": chance.choice(amounts), "kind": chance.choice(["cash", "cash", "card"])}
        time = float(chance.randint(0, 20)) if is_complete or chance.random() < 0.9 else None
        kind = chance.choice([None, None, None, "T"] if is_complete else [None, "T", "T"])
        props = {name: value for name, value in props.items() if value is not None}
        edges.append({"u": u, "v": v, "id": f"{prefix}e{number}", "type": kind, "ts": time, "props": props})
    return edges


def as_events(edges):
    return [{"op": "add_edge", **edge} for edge in edges]
