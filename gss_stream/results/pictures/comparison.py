"""A match beside its query, in one layout, as SVG or PNG."""

import io
import math
import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gss_stream.errors import InputError

Edges = Sequence[tuple[Hashable, Hashable]]
# Each differs by its line as well as its colour. The web page has the same.
_LOOKS: dict[str, dict[str, Any]] = {
    "kept": {"color": "#1d5fb4", "linestyle": "solid"},
    "missing": {"color": "#c5372c", "linestyle": "dashed"},
    "extra": {"color": "#a86500", "linestyle": "dotted"},
}
_LABELLED_VERTICES, _LABEL_LENGTH = 60, 18
_STRESS_VERTICES = 300  # up to here the slower, tidier layout is used
_PIVOTS = 50
MOST_SCENES = 12
_BOLD_EDGES = 300


class Scene(NamedTuple):
    """What one picture of a match shows. All its edges are in the query's ids."""

    title: str
    mapping: Mapping[Hashable, Hashable]
    kept: Edges
    missing: Edges
    extra: Edges
    arrows: Collection[tuple[Hashable, Hashable]] = ()  # those of the edges that have a direction


def check_picture_path(path: Path) -> str:
    """Returns the kind of picture."""
    if path.suffix.lower() not in (".svg", ".png"):
        raise InputError(f"a picture's name must end in .svg or .png, not {path.name!r}")
    return path.suffix[1:].lower()


def save_picture(scenes: Sequence[Scene], path: Path) -> None:
    if not scenes:
        raise InputError("there is no match to draw")
    path.write_bytes(picture(scenes[:MOST_SCENES], check_picture_path(path)))


def picture(scenes: Sequence[Scene], kind: str) -> bytes:
    """A row for each scene. `kind` is "svg" or "png"."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    figure = Figure(figsize=(10, 0.4 + 4.6 * len(scenes)), layout="constrained")
    image = io.BytesIO()
    # Ids stay text: no formulas, and in SVG no outlines.
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        for row, scene in zip(figure.subfigures(len(scenes), squeeze=False)[:, 0], scenes):
            row.suptitle(scene.title)
            _draw(row.subplots(1, 2, sharex=True, sharey=True), scene)
        keys = [Line2D([], [], linewidth=2, label=status, **look) for status, look in _LOOKS.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
        figure.savefig(image, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return image.getvalue()


def _places(scene: Scene) -> dict[Hashable, Any]:
    import networkx

    query = networkx.Graph([*scene.kept, *scene.missing])
    query.add_nodes_from(scene.mapping)
    if networkx.is_connected(query):
        return networkx.kamada_kawai_layout(query) if len(query) <= _STRESS_VERTICES else _pivot_layout(query)
    if len(query) > _STRESS_VERTICES:
        return networkx.spring_layout(query, seed=1)
    return networkx.spring_layout(query, seed=1, k=1.5 / len(query) ** 0.5)


def _pivot_layout(query: Any) -> dict[Hashable, Any]:
    """Places vertices by their hops to a few pivots (Brandes and Pich). Springs would fold a long query."""
    import networkx
    import numpy as np

    vertices = list(query)
    hops = [networkx.single_source_shortest_path_length(query, pivot) for pivot in vertices[:: len(query) // _PIVOTS]]
    squares = np.array([[each[vertex] for each in hops] for vertex in vertices], float) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    places = networkx.rescale_layout(np.linalg.svd(centred, full_matrices=False)[0][:, :2])
    # Vertices with the same hops to every pivot, such as the leaves of a star, would be one dot.
    return dict(zip(vertices, places + np.random.default_rng(1).uniform(-0.01, 0.01, places.shape)))


def _has_room_above(vertex: Hashable, places: Mapping[Hashable, Any], edges: Edges) -> bool:
    """Whether a label would hide less above the vertex than below it."""
    others = [places[v if u == vertex else u] - places[vertex] for u, v in edges if vertex in (u, v)]
    rises = [y / math.hypot(x, y) for x, y in others if x or y]
    return max(rises, default=1) < -min(rises, default=0)


def _draw(sides: Any, scene: Scene) -> None:
    from matplotlib.collections import LineCollection

    places = _places(scene)
    labels = {vertex: vertex for vertex in places}, scene.mapping
    for axes, title, named, extra in zip(sides, ("query", "match"), labels, ((), scene.extra)):
        shown = {*scene.kept, *scene.missing, *extra}
        for status, edges in ("kept", scene.kept), ("missing", scene.missing), ("extra", extra):
            faint = status == "kept" and len(edges) > _BOLD_EDGES
            look = {"linewidth": 0.4 if faint else 1.7, "alpha": 0.4 if faint else 1, **_LOOKS[status]}
            lines = [(places[u], places[v]) for u, v in edges if (u, v) not in scene.arrows]
            axes.add_collection(LineCollection(lines, **look))
            arrows = [(places[u], places[v], (v, u) in shown) for u, v in edges if (u, v) in scene.arrows]
            _draw_arrows(axes, arrows, look, len(places) <= _LABELLED_VERTICES)
        _draw_vertices(axes, places, scene, named)
        axes.set_title(title, fontsize=10, color="#566273")
        axes.margins(0.12)
        axes.set_axis_off()


def _draw_arrows(axes: Any, arrows: Sequence[tuple[Any, Any, bool]], look: dict[str, Any], few: bool) -> None:
    """Each has its two places, and whether its reverse is drawn too. Then both bend, so that both show."""
    from matplotlib.patches import FancyArrowPatch

    gap, size = (6, 13) if few else (2, 6)  # in points
    for start, end, bends in arrows:
        shape: dict[str, Any] = {"connectionstyle": f"arc3,rad={0.15 * bends}", "shrinkB": gap, "mutation_scale": size}
        axes.add_artist(FancyArrowPatch(start, end, arrowstyle="-|>", **shape, **look))


def _draw_vertices(axes: Any, places: Mapping[Hashable, Any], scene: Scene, named: Mapping[Hashable, Any]) -> None:
    few, matched = len(places) <= _LABELLED_VERTICES, scene.mapping
    rims = [_LOOKS["kept" if vertex in matched else "missing"]["color"] for vertex in places]
    fills = [rim if vertex in matched else "white" for vertex, rim in zip(places, rims)]
    axes.scatter(*zip(*places.values()), s=90 if few else 10, c=fills, edgecolors=rims, zorder=3)
    if not few:
        return
    for vertex, name in named.items():
        text = "".join(mark if mark.isprintable() else "?" for mark in str(name))
        text = text if len(text) <= _LABEL_LENGTH else text[: _LABEL_LENGTH - 1] + "…"
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        is_above = _has_room_above(vertex, places, [*scene.kept, *scene.missing])
        offset, side = ((0, 8), "bottom") if is_above else ((0, -8), "top")
        axes.annotate(
            text, places[vertex], offset, textcoords="offset points", ha="center", va=side, fontsize=9, bbox=backing
        )
