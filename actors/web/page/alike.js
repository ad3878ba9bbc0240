// The places that are like a drawn row or alert, each beside it, with their times and amounts.

import { notesOf } from "./advice.js";
import { post } from "./api.js";
import { AMOUNT, cellText, drawnLines, durationOf } from "./cells.js";
import { byId, counted, element, footnote, showFigures, StateLine } from "./dom.js";
import { Drawing } from "./drawing.js";
import { layOut } from "./layout.js";
import { register } from "./watches.js";

const PLACES = 10;

const valueOf = (edge, name) => (name === "ts" ? edge.ts : edge.props[name]) ?? null;

/** The time and the properties that every edge has. */
export function comparableNames(edges) {
  const names = new Set([...Object.keys(edges[0].props), "ts"]);
  return [...names].filter((name) => edges.every((edge) => valueOf(edge, name) !== null));
}

function usualNames(names) {
  const usual = names.filter((name) => name === "ts" || AMOUNT.test(name));
  return usual.length ? usual : names;
}

export class AlikeDialog {
  #state = new StateLine("alike-state");
  #views = ["known-view", "alike-view"].map((id) => new Drawing(byId(id), { onMove: (view) => this.#moveTo(view) }));
  #edges = []; // of the known case
  #found = null; // the answer, its other places, and the names that were compared
  #position = 0;

  constructor() {
    byId("alike-names").onchange = () => this.#ask();
    byId("alike-previous").onclick = () => this.#show(this.#position - 1);
    byId("alike-next").onclick = () => this.#show(this.#position + 1);
    byId("alike-close").onclick = () => byId("alike-dialog").close();
    byId("alike-dialog").onclose = () => this.#state.clear();
    byId("alike-watch").onsubmit = (event) => {
      event.preventDefault();
      this.#state.run("Registering…", () => this.#watch());
    };
  }

  open(edges) {
    this.#edges = edges;
    const names = comparableNames(edges);
    const choice = (name) => {
      const box = element("input", { type: "checkbox", value: name, checked: usualNames(names).includes(name) });
      return element("label", {}, box, ` ${name === "ts" ? "times" : name}`);
    };
    byId("alike-names").replaceChildren(...names.map(choice));
    byId("alike-dialog").showModal();
    this.#ask();
  }

  get #fields() {
    const alike = Array.from(byId("alike-names").querySelectorAll(":checked"), ({ value }) => value);
    if (!alike.length) throw new Error("Choose something to compare.");
    return { edges: this.#edges, alike };
  }

  #ask() {
    byId("alike-answer").hidden = byId("alike-pager").hidden = true;
    this.#state.run("Searching…", async (signal) => {
      const fields = this.#fields;
      const answer = await post("v1/search", { ...fields, top: PLACES + 1 }, signal);
      const own = new Set(answer.case.map((edge) => JSON.stringify(edge)));
      const isTheCase = ({ edges }) => edges.every((edge) => edge === null || own.has(JSON.stringify(edge)));
      const places = answer.matches.filter((match) => !isTheCase(match)).slice(0, PLACES);
      this.#found = { answer, places, names: new Set(fields.alike) };
      if (places.length) this.#show(0);
      const amount = places.length ? counted(places.length, "other place") : "No other place was found";
      return [amount + (answer.proven_best && places.length ? ", and none is better" : ""), footnote(answer), ...notesOf(answer)].join("; ");
    });
  }

  async #watch() {
    const notes = await register({ ...this.#fields, min_likeness: byId("alike-least").valueAsNumber });
    return notes || "It is now among the watches.";
  }

  #show(position) {
    const { answer, places, names } = this.#found;
    this.#position = (position + places.length) % places.length;
    const place = places[this.#position];
    byId("alike-answer").hidden = false;
    byId("alike-pager").hidden = places.length < 2;
    byId("alike-position").textContent = `${this.#position + 1} of ${places.length}`;
    const figures = { likeness: place.likeness.toFixed(3), edges: `${place.edges.filter(Boolean).length} of ${place.edges.length}` };
    if (names.has("ts")) figures[place.shift < 0 ? "earlier by" : "later by"] = durationOf(Math.abs(place.shift), answer.case[0].ts);
    showFigures(byId("alike-scores"), figures);
    const cell = (edge) => element("td", {}, edge ? cellText(edge, true) : element("i", {}, "missing"));
    const rows = answer.case.map((edge, number) => element("tr", {}, cell(edge), cell(place.edges[number])));
    byId("alike-edges").tBodies[0].replaceChildren(...rows);
    this.#draw(answer.case, place, names);
  }

  #draw(known, place, names) {
    const [ids, images] = [[...new Set(known.flatMap(({ u, v }) => [u, v]))], new Map(Object.entries(place.mapping))];
    const spots = layOut(ids, known.map(({ u, v }) => [u, v]));
    const dots = (labelOf) => ids.map((id) => ({ id, ...spots.get(id), label: labelOf(id) ?? "", unmatched: labelOf(id) === undefined }));
    const arrows = (edges) =>
      edges.map((edge, number) => {
        const { u, v } = known[number];
        return { from: u, to: v, arrow: true, status: edge ? "kept" : "missing", lines: edge ? drawnLines(edge, names) : [] };
      });
    this.#views[0].show(dots((id) => id), arrows(known));
    this.#views[1].show(dots((id) => images.get(id)), arrows(place.edges));
    for (const view of this.#views) view.fit(3.5, 70);
  }

  #moveTo(view) {
    for (const each of this.#views) each.moveTo(view);
  }
}
