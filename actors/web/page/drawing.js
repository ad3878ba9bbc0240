// What the three drawings share. vis-network draws them and lays them out.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const DASHES = { missing: [9, 7], extra: [1, 6] };
const LABEL_LENGTH = 18;
const SPRINGS = 2500; // more edges than this add time and no shape

export const pairKey = (u, v) => JSON.stringify([u, v].sort());

/** A query's edges as one list, each with its ends, its type and whether it is an arrow. */
export const edgesOf = ({ edges, directed = false, undirected_edges: others = [] }) => [
  ...edges.map(([u, v, type]) => [u, v, type, directed]),
  ...others.map(([u, v, type]) => [u, v, type, false]),
];

/** The reverse of `edgesOf`. */
export function edgeFields(edges) {
  const listed = (arrows) => edges.filter((edge) => edge[3] === arrows).map(([u, v, type]) => (type == null ? [u, v] : [u, v, type]));
  return listed(true).length ? { edges: listed(true), directed: true, undirected_edges: listed(false) } : { edges: listed(false) };
}

/** Bends the drawn edges that share a pair, so that none hides another. */
export function fannedOut(edges) {
  const onPair = Map.groupBy(edges, ({ from, to }) => pairKey(from, to));
  return [...onPair.values()].flatMap((shared) =>
    shared.map((edge, place) => {
      const bend = 0.3 * (place - (shared.length - 1) / 2) * (edge.from < edge.to ? 1 : -1);
      return bend ? { ...edge, smooth: { enabled: true, type: bend > 0 ? "curvedCW" : "curvedCCW", roundness: Math.abs(bend) } } : edge;
    }),
  );
}

export const typed = (id, type) => (type == null ? id : `${id}:${type}`);

export function newNetwork(container, interaction = {}) {
  return new vis.Network(container, {}, {
    physics: false,
    layout: { improvedLayout: false },
    nodes: { shape: "dot", size: 9, borderWidth: 2, font: { size: 15, color: colour("ink"), strokeWidth: 4 } },
    edges: { smooth: false, font: { size: 12, color: colour("soft"), align: "middle" } },
    interaction: { selectConnectedEdges: false, ...interaction },
  });
}

export function vertexLook(label, matched = true) {
  const [background, border] = matched ? [colour("kept"), colour("kept")] : ["#fff", colour("missing")];
  const shown = label.length > LABEL_LENGTH ? `${label.slice(0, LABEL_LENGTH - 1)}…` : label;
  return { label: shown, title: label, color: { background, border, highlight: { background: "#ffd24d", border } } };
}

/** A large drawing is shown small, so its lines get a `weight` that keeps them visible. */
export function edgeLook(status, label, isArrow, weight = 1) {
  return {
    arrows: { to: { enabled: isArrow, scaleFactor: 0.7 } },
    color: { color: colour(status), highlight: colour("ink") },
    dashes: DASHES[status]?.map((length) => length * weight) ?? false,
    width: (status === "kept" ? 2 : 3) * weight,
    label: label ?? undefined,
  };
}

export function weightFor(places) {
  const extents = ["x", "y"].map((axis) => {
    const values = [...places.values()].map((place) => place[axis]);
    return Math.max(...values) - Math.min(...values);
  });
  return Math.max(1, Math.max(...extents) / 500);
}

/** Where each vertex of a pattern goes, by id. The same pattern always gets the same places. */
export function layOut({ vertices, edges }) {
  const ids = [...vertices.keys()];
  const place = new Map(ids.map((id, index) => [id, index]));
  const springs = edges.filter((_, index) => index % Math.ceil(edges.length / SPRINGS) === 0);
  const data = {
    nodes: ids.map((_, id) => ({ id })),
    edges: springs.map(([u, v]) => ({ from: place.get(u), to: place.get(v) })),
  };
  const network = new vis.Network(document.createElement("div"), data, {
    layout: { randomSeed: 1, improvedLayout: ids.length <= 60 },
    edges: { smooth: false },
    physics: { stabilization: { iterations: ids.length > 600 ? 60 : 300, updateInterval: 10, fit: false } },
  });
  return new Promise((resolve) => {
    network.once("stabilizationIterationsDone", () => {
      const found = network.getPositions();
      setTimeout(() => network.destroy());
      resolve(new Map(ids.map((id, index) => [id, found[index]])));
    });
  });
}

export function fit(network) {
  network.redraw();
  network.fit({ maxZoomLevel: 1.4 });
  network.moveTo({ scale: 0.92 * network.getScale() });
}
