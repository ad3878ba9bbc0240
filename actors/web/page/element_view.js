// A drawing of the vertices and edges in a Cypher row, with all their fields beneath it.

import { cellText, drawnLines, isEdge } from "./cells.js";
import { byId, element } from "./dom.js";
import { Drawing } from "./drawing.js";
import { layOut } from "./layout.js";
import { typed } from "./patterns.js";

export const DRAWN_ELEMENTS = 500;

export class ElementView {
  #prefix;
  #drawing;
  #findOthers;

  /** Its parts have the ids PREFIX-view, PREFIX-alike, PREFIX-details and PREFIX-fields. `findOthers` gets the drawn edges. */
  constructor(prefix, findOthers) {
    [this.#prefix, this.#findOthers] = [prefix, findOthers];
    this.#drawing = new Drawing(byId(`${prefix}-view`));
  }

  /** The properties that the query `text` names are drawn first. Returns how many edges it has drawn. */
  show(values, text, hasArrows) {
    const [elements, names] = [values.slice(0, DRAWN_ELEMENTS), new Set(text.match(/[\p{L}\d_]+/gu))];
    // An edge often stands in two columns.
    const edges = [...new Map(elements.filter(isEdge).map((edge) => [JSON.stringify(edge), edge])).values()];
    const ends = edges.flatMap(({ u, v }) => [u, v]).map((id) => ({ id, props: {} }));
    const vertices = new Map([...ends, ...elements.filter((each) => !isEdge(each))].map((vertex) => [vertex.id, vertex]));
    byId(`${this.#prefix}-view`).hidden = !vertices.size;
    const places = layOut([...vertices.keys()], edges.map(({ u, v }) => [u, v]));
    this.#drawing.show(
      [...vertices].map(([id, vertex]) => ({ id, ...places.get(id), label: typed(id, vertex.type), lines: drawnLines(vertex, names) })),
      edges.map((edge) => ({ from: edge.u, to: edge.v, status: "kept", arrow: hasArrows, lines: drawnLines(edge, names) })),
    );
    this.#drawing.fit(3.5, 70);
    const described = [...edges, ...[...vertices.values()].filter(({ props }) => Object.keys(props).length)];
    byId(`${this.#prefix}-fields`).replaceChildren(...described.map((each) => element("li", {}, cellText(each, hasArrows))));
    byId(`${this.#prefix}-details`).hidden = !described.length;
    Object.assign(byId(`${this.#prefix}-alike`), { hidden: !edges.length, onclick: () => this.#findOthers(edges, hasArrows) });
    return edges.length;
  }
}
