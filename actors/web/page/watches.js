// The watches. They are polled: a browser allows only six streams to one host.

import { notesOf } from "./advice.js";
import { get, post, request } from "./api.js";
import { byId, counted, element, StateLine } from "./dom.js";
import { Notices } from "./notices.js";
import { chosenMode, inline } from "./sources.js";

const cards = new Map();
const registered = new Map(); // from a request of this page to the key of the watch that it made
const underWay = new Map(); // from a request to the promise of its outcome
const state = new StateLine("watch-state");

export const routeOf = (name) => `v1/watches/${encodeURIComponent(name)}`;

const keyOf = (watch) => JSON.stringify([watch.name, watch.since, watch.query]);

function modeOf(watch) {
  if (watch.alike) return `likeness ${watch.min_likeness} in ${watch.alike.join(" and ")} with `;
  if (watch.min_overlap) return `overlap ${watch.min_overlap} with `;
  if (watch.missing) return `up to ${watch.missing} missing from `;
  return watch.induced ? "induced " : "";
}

/** A known case has its edges as Cypher returns them. */
const patternOf = ({ alike, query }) => (alike ? { ...query, edges: query.edges.map(({ u, v, type }) => [u, v, type]) } : query);

function confirmRemoval(name) {
  const dialog = byId("removal-dialog");
  byId("removal-title").textContent = `Remove ${name}?`;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "remove");
  });
}

/** It asks first. `line` is the `StateLine` that shows the outcome. */
export async function removeWatch(name, line) {
  if (!(await confirmRemoval(name))) return;
  line.run("Removing…", async () => {
    await request(routeOf(name), { method: "DELETE" });
  });
}

class Card {
  #count = element("span", { className: "hint" });
  #notices;

  constructor(watch, hasArrows, onOpen) {
    const onclick = () => removeWatch(watch.name, state);
    const open = element("button", { className: "quiet", ariaLabel: `Cases of ${watch.name}`, onclick: () => onOpen(watch) }, "Cases");
    const remove = element("button", { className: "quiet remove", ariaLabel: `Remove ${watch.name}`, onclick }, "Remove");
    const asked = watch.query.query ?? modeOf(watch) + inline(patternOf(watch));
    this.#notices = new Notices(routeOf(watch.name), watch.query, hasArrows, state);
    this.root = element(
      "div",
      { className: "watch" },
      element("div", { className: "row" }, element("h3", {}, watch.name), this.#count, open, remove),
      element("code", { title: asked }, asked),
      this.#notices.root,
    );
  }

  async update(watch) {
    const overflows = watch.overflows ? `, ${counted(watch.overflows, "overflow")}` : "";
    this.#count.textContent = counted(watch.last_notice, "notice") + overflows;
    await this.#notices.update(watch.last_notice);
  }
}

async function registerOnce(fields, asked) {
  if (registered.has(asked)) {
    const { watches } = await get("v1/watches");
    const same = watches.find((watch) => keyOf(watch) === registered.get(asked));
    if (same) return `${same.name} watches this already.`;
  }
  const watch = await post("v1/watches", fields);
  registered.set(asked, keyOf(watch));
  const notes = notesOf(watch);
  if (fields.query) {
    // A misspelt property would keep the watch silent for good.
    notes.push(...notesOf(await post("v1/query", { query: fields.query, explain: true })));
  }
  return [...new Set(notes)].join("; ");
}

/** Returns what the user should know of the watch. Asking twice makes one. */
export function register(fields) {
  const asked = JSON.stringify(fields);
  if (!underWay.has(asked)) underWay.set(asked, registerOnce(fields, asked).finally(() => underWay.delete(asked)));
  return underWay.get(asked);
}

/** `fieldsOf` gives the request, or throws what is wrong with it. */
export function addWatch(fieldsOf) {
  byId("watching").scrollIntoView({ block: "nearest" });
  state.run("Registering…", () => register(fieldsOf()));
}

export function connectWatches(editor) {
  byId("watch").onclick = () => addWatch(() => ({ ...editor.pattern.query, ...chosenMode() }));
  byId("similar-form").onsubmit = (event) => {
    event.preventDefault();
    addWatch(() => ({ ...editor.pattern.query, min_overlap: byId("overlap").valueAsNumber }));
  };
}

export function showWatchesUnknown(reason) {
  byId("watches-empty").hidden = true;
  byId("watches-unknown").hidden = false;
  byId("watches-unknown").textContent = `The watches cannot be read. ${reason}`;
}

/** `onOpen` is called with a watch whose cases the user wants to see. */
export async function showWatches(watches, hasArrows, onOpen) {
  const current = new Map(watches.map((watch) => [keyOf(watch), watch]));
  for (const [key, card] of cards) {
    if (!current.has(key) && cards.delete(key)) card.root.remove();
  }
  byId("watches-empty").hidden = watches.length > 0;
  for (const [key, watch] of current) {
    if (!cards.has(key)) {
      cards.set(key, new Card(watch, hasArrows, onOpen));
      byId("watches").prepend(cards.get(key).root);
    }
    await cards.get(key).update(watch).catch((error) => {
      if (error.status !== 404) throw error; // A 404 is from a watch that has just been removed.
    });
  }
  byId("watches-unknown").hidden = true;
}
