// One match beside its query, in the query's layout: drawings, scores, profiles and mapping.

import { byId, element, number, showFigures } from "./dom.js";
import { edgeLook, edgesOf, fannedOut, fit, newNetwork, typed, vertexLook, weightFor } from "./drawing.js";

const FAINT_FROM = 300; // kept edges; beyond this they would hide the faults

export class Comparison {
  #views = ["query-view", "match-view"].map((id) => newNetwork(byId(id), { dragNodes: false }));

  constructor() {
    for (const [view, other] of [this.#views, this.#views.toReversed()]) {
      const follow = () => other.moveTo({ position: view.getViewPosition(), scale: view.getScale() });
      for (const event of ["zoom", "dragging"]) view.on(event, follow);
      view.on("click", ({ nodes }) => other.selectNodes(nodes, false));
    }
    new ResizeObserver(() => requestAnimationFrame(() => this.#fit())).observe(byId("query-view"));
  }

  /** `exactly` is what to call a match with no edge missing or extra. */
  show(pattern, match, queryGraphlets, exactly) {
    const mapping = new Map(Object.entries(match.mapping));
    const hasProfile = Object.values(queryGraphlets).some(Boolean);
    [byId("profiles").hidden, byId("no-profile").hidden] = [!hasProfile, hasProfile];
    showFigures(byId("scores"), {
      [exactly]: match.exact ? "yes" : "no",
      "edge overlap": match.edge_overlap.toFixed(3),
      similarity: hasProfile ? match.similarity.toFixed(3) : "–",
      kept: number(match.kept_edges.length),
      missing: number(match.missing_edges.length),
      extra: number(match.extra_edges.length),
    });
    showProfiles(queryGraphlets, match.graphlets);
    showMapping(pattern.query, mapping);
    this.#draw(pattern, match, mapping);
  }

  #draw({ query, places }, match, mapping) {
    const vertices = Object.entries(query.vertices);
    const index = new Map(vertices.map(([id], place) => [id, place]));
    const byGraphId = new Map([...mapping].map(([id, image]) => [image, id]));
    const missing = new Set(match.missing_edges.map((pair) => JSON.stringify(pair)));
    const lacks = (u, v) => missing.has(JSON.stringify([u, v]));
    const isMissing = ([u, v, , isArrow]) => lacks(u, v) || (!isArrow && lacks(v, u));
    const weight = weightFor(places);
    const faint = match.kept_edges.length > FAINT_FROM ? { width: weight, color: { color: "#7fa3d3" } } : {};

    const edge = ([u, v, type, isArrow], status) => ({ from: index.get(u), to: index.get(v), ...edgeLook(status, type, isArrow, weight) });
    const own = [
      ...edgesOf(query).filter((each) => !isMissing(each)).map((each) => ({ ...edge(each, "kept"), ...faint })),
      ...edgesOf(query).filter(isMissing).map((each) => edge(each, "missing")),
    ];
    const extra = match.extra_edges.map(([u, v]) => edge([byGraphId.get(u), byGraphId.get(v), null, Boolean(query.directed)], "extra"));
    const nodes = (labelOf) =>
      vertices.map(([id, type]) => ({ id: index.get(id), ...places.get(id), ...vertexLook(labelOf(id, type), mapping.has(id)) }));

    this.#views[0].setData({ nodes: nodes(typed), edges: fannedOut(structuredClone(own)) });
    this.#views[1].setData({ nodes: nodes((id) => mapping.get(id) ?? ""), edges: fannedOut([...own, ...extra]) });
    this.#fit();
  }

  /** Labels differ in length, so both views take the smaller scale. */
  #fit() {
    const [query, match] = this.#views;
    if (!byId("answer").hidden) {
      for (const view of this.#views) fit(view);
      const shared = { position: match.getViewPosition(), scale: Math.min(query.getScale(), match.getScale()) };
      for (const view of this.#views) view.moveTo(shared);
    }
  }
}

function showProfiles(...profiles) {
  const totals = profiles.map((profile) => Object.values(profile).reduce((sum, count) => sum + count, 0));
  const cell = (name, side) => {
    const bar = element("div", { className: "bar" }, number(profiles[side][name]));
    bar.style.setProperty("--share", `${(100 * profiles[side][name]) / (totals[side] || 1)}%`);
    return element("td", {}, bar);
  };
  const rows = Object.keys(profiles[0]).map((name) => element("tr", {}, element("td", {}, name), cell(name, 0), cell(name, 1)));
  byId("profiles").tBodies[0].replaceChildren(...rows);
}

function showMapping(query, mapping) {
  const rows = Object.entries(query.vertices).map(([id, type]) =>
    element("tr", {}, element("td", {}, typed(id, type)), element("td", {}, mapping.get(id) ?? element("i", {}, "not matched"))),
  );
  byId("mapping").tBodies[0].replaceChildren(...rows);
}
