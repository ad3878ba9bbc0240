// The pattern, and drawing it: a click on the ground adds a vertex, and clicks on two vertices join or part them.

import { byId, counted } from "./dom.js";
import { edgeFields, edgeLook, edgesOf, fannedOut, fit, layOut, newNetwork, pairKey, typed, vertexLook } from "./drawing.js";

export class Editor {
  #vertices = new Map(); // id to type
  #edges = []; // as `edgesOf` gives them
  #places = new Map();
  #selected = null;
  #loads = 0;
  #network = newNetwork(byId("editor"), { zoomView: false });

  constructor() {
    this.#network.on("click", (event) => this.#click(event));
    this.#network.on("dragEnd", ({ nodes }) => {
      for (const index of nodes) this.#places.set(this.#idAt(index), this.#network.getPosition(index));
      this.#draw();
    });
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

  async load({ vertices = {}, ...fields }) {
    const edges = edgesOf(fields);
    const pattern = { vertices: new Map(Object.entries(vertices)), edges };
    const load = ++this.#loads;
    const places = pattern.vertices.size ? await layOut(pattern) : new Map();
    if (load !== this.#loads) return; // a later choice has overtaken this one
    [this.#vertices, this.#edges, this.#places, this.#selected] = [pattern.vertices, [...edges], places, null];
    this.#draw();
    if (this.#vertices.size) fit(this.#network);
    else this.#network.moveTo({ scale: 1 });
  }

  #idAt(index) {
    return [...this.#vertices.keys()][index];
  }

  #click({ nodes, pointer }) {
    const clicked = nodes.length ? this.#idAt(nodes[0]) : null;
    if (clicked === null && this.#selected === null) this.#addVertex(pointer.canvas);
    if (clicked !== null && this.#selected !== null && clicked !== this.#selected) this.#toggleEdge(clicked);
    this.#selected = this.#selected === null ? clicked : null;
    this.#draw();
  }

  #addVertex(place) {
    let number = 1;
    while (this.#vertices.has(`v${number}`)) number += 1;
    this.#vertices.set(`v${number}`, null);
    this.#places.set(`v${number}`, place);
  }

  #toggleEdge(other) {
    const isArrow = byId("arrows").checked;
    const isOpposite = ([u, , , directed]) => isArrow && directed && u === other;
    const rest = this.#edges.filter((edge) => pairKey(edge[0], edge[1]) !== pairKey(this.#selected, other) || isOpposite(edge));
    this.#edges = rest.length < this.#edges.length ? rest : [...rest, [this.#selected, other, null, isArrow]];
  }

  #remove(id) {
    this.#vertices.delete(id);
    this.#edges = this.#edges.filter(([u, v]) => u !== id && v !== id);
    this.#selected = null;
    this.#draw();
  }

  #draw() {
    const index = new Map([...this.#vertices.keys()].map((id, place) => [id, place]));
    const view = { position: this.#network.getViewPosition(), scale: this.#network.getScale() };
    this.#network.setData({
      nodes: [...this.#vertices].map(([id, type]) => ({
        id: index.get(id),
        ...this.#places.get(id),
        ...vertexLook(typed(id, type)),
      })),
      edges: fannedOut(
        this.#edges.map(([u, v, type, isArrow]) => ({ from: index.get(u), to: index.get(v), ...edgeLook("kept", type, isArrow) })),
      ),
    });
    this.#network.moveTo(view);
    if (this.#selected !== null) this.#network.selectNodes([index.get(this.#selected)], false);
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
