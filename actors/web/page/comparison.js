// One match beside its query, in the query's layout: drawings, scores, profiles and mapping.

import { byId, element, number, showFigures } from "./dom.js";
import { Drawing } from "./drawing.js";
import { extraInWords, missingInWords } from "./faults.js";
import { edgesOf, typed } from "./patterns.js";

export class Comparison {
  #views = ["query-view", "match-view"].map(
    (id) =>
      new Drawing(byId(id), {
        onMove: (view) => this.#views.forEach((each) => each.moveTo(view)),
        onClick: (vertex) => this.#views.forEach((each) => each.select(vertex)),
      }),
  );

  constructor() {
    new ResizeObserver(() => this.#fit()).observe(byId("query-view"));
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
    showFaults("missing-edges", "Missing", missingInWords(pattern.query, match));
    showFaults("extra-edges", "Extra", extraInWords(pattern.query, match));
    showProfiles(queryGraphlets, match.graphlets);
    showMapping(pattern.query, mapping);
    this.#draw(pattern, match, mapping);
  }

  #draw({ query, places }, match, mapping) {
    const vertices = Object.entries(query.vertices);
    const byGraphId = new Map([...mapping].map(([id, image]) => [image, id]));
    const missing = new Set(match.missing_edges.map((pair) => JSON.stringify(pair)));
    const lacks = (u, v) => missing.has(JSON.stringify([u, v]));
    const own = edgesOf(query).map(([from, to, type, arrow]) => {
      const status = lacks(from, to) || (!arrow && lacks(to, from)) ? "missing" : "kept";
      return { from, to, status, arrow, lines: type == null ? [] : [type] };
    });
    const extra = match.extra_edges.map(([u, v]) => ({ from: byGraphId.get(u), to: byGraphId.get(v), status: "extra", arrow: query.directed }));
    const dots = (labelOf) => vertices.map(([id, type]) => ({ id, ...places.get(id), label: labelOf(id, type), unmatched: !mapping.has(id) }));

    this.#views[0].show(dots(typed), own);
    this.#views[1].show(dots((id) => mapping.get(id) ?? ""), [...own, ...extra]);
    this.#fit();
  }

  #fit() {
    for (const view of this.#views) view.fit();
  }
}

function showFaults(id, title, edges) {
  byId(id).hidden = !edges.length;
  byId(id).replaceChildren(element("b", {}, `${title}: `), edges.join(", "));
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
