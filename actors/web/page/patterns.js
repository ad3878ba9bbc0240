// A pattern as the service sends and takes it.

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

export const typed = (id, type) => (type == null ? id : `${id}:${type}`);

export const joined = (u, v, isArrow) => `${u} ${isArrow ? "→" : "–"} ${v}`;
