// The pattern, and drawing it: a click on the ground adds a vertex, and clicks on two vertices join or part them.

import { byId, counted } from "./dom.js";
import { Drawing } from "./drawing.js";
import { layOut } from "./layout.js";
import { edgeFields, edgesOf, pairKey, typed } from "./patterns.js";

/** It sends the event "change" when the pattern becomes another. */
export class Editor extends EventTarget {
  #vertices = new Map(); // id to type
  #edges = []; // as `edgesOf` gives them
  #places = new Map();
  #selected = null;
  #drawing = new Drawing(byId("editor"), {
    onClick: (id, place) => this.#click(id, place),
    onDrag: (id, place) => {
      this.#places.set(id, place);
      this.#draw();
    },
  });

  constructor() {
    super();
    byId("remove").onclick = () => this.#remove(this.#selected);
    byId("clear").onclick = () => this.load({ edges: [] });
    this.#draw();
  }

  /** A copy, with the places that it has on screen. */
  get pattern() {
    if (!this.#vertices.size) throw new Error("Draw or pick a pattern first.");
    const query = { vertices: Object.fromEntries(this.#vertices), ...edgeFields(this.#edges) };
    return { query, places: new Map(this.#places) };
  }

  load({ vertices = {}, ...fields }) {
    [this.#vertices, this.#edges, this.#selected] = [new Map(Object.entries(vertices)), edgesOf(fields), null];
    this.#places = layOut([...this.#vertices.keys()], this.#edges);
    this.#draw();
    this.#drawing.fit();
    this.#changed();
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }

  #click(clicked, place) {
    if (clicked === null && this.#selected === null) this.#addVertex(place);
    if (clicked !== null && this.#selected !== null && clicked !== this.#selected) this.#toggleEdge(clicked);
    this.#selected = this.#selected === null ? clicked : null;
    this.#draw();
  }

  #addVertex(place) {
    let number = 1;
    while (this.#vertices.has(`v${number}`)) number += 1;
    this.#vertices.set(`v${number}`, null);
    this.#places.set(`v${number}`, place);
    this.#changed();
  }

  #toggleEdge(other) {
    const isArrow = byId("arrows").checked;
    const isOpposite = ([u, , , directed]) => isArrow && directed && u === other;
    const rest = this.#edges.filter((edge) => pairKey(edge[0], edge[1]) !== pairKey(this.#selected, other) || isOpposite(edge));
    this.#edges = rest.length < this.#edges.length ? rest : [...rest, [this.#selected, other, null, isArrow]];
    this.#changed();
  }

  #remove(id) {
    this.#vertices.delete(id);
    this.#edges = this.#edges.filter(([u, v]) => u !== id && v !== id);
    this.#selected = null;
    this.#draw();
    this.#changed();
  }

  #draw() {
    this.#drawing.show(
      [...this.#vertices].map(([id, type]) => ({ id, ...this.#places.get(id), label: typed(id, type) })),
      this.#edges.map(([from, to, type, arrow]) => ({ from, to, status: "kept", arrow, lines: type == null ? [] : [type] })),
      this.#selected,
    );
    byId("remove").hidden = this.#selected === null;
    byId("pattern-size").textContent = this.#hint();
  }

  #hint() {
    if (!this.#vertices.size) return "Click above to add vertices.";
    if (this.#selected !== null) return "Click another to join them.";
    if (!this.#edges.length) return "Click two vertices to join them.";
    return `${counted(this.#vertices.size, "vertex", "vertices")}, ${counted(this.#edges.length, "edge")}`;
  }
}
