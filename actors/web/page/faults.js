// The edges that a place lacks or has besides the pattern's, in words.

import { edgesOf, joined } from "./patterns.js";

/** An end is named by its vertex in the graph, and by the pattern's if it has none. */
export function missingInWords(query, { mapping, missing_edges: pairs }) {
  const images = new Map(Object.entries(mapping));
  const named = (id) => images.get(id) ?? `(no vertex for ${id})`;
  const byEnds = Map.groupBy(edgesOf(query), ([u, v]) => JSON.stringify([u, v]));
  return pairs.map(([u, v]) => {
    const asked = byEnds.get(JSON.stringify([u, v])) ?? byEnds.get(JSON.stringify([v, u])) ?? [];
    const isArrow = asked.some(([, , , arrow]) => arrow);
    const type = asked.length === 1 ? asked[0][2] : null;
    return joined(named(u), named(v), isArrow) + (type == null ? "" : ` [${type}]`);
  });
}

export const extraInWords = (query, { extra_edges: pairs }) => pairs.map(([u, v]) => joined(u, v, query.directed));
