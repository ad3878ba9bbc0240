// The ways to a pattern besides drawing it.

import { notesOf } from "./advice.js";
import { get, post } from "./api.js";
import { byId, counted, element, number, StateLine } from "./dom.js";
import { edgesOf, typed } from "./patterns.js";

const NAMED = ["triangle", "square", "diamond", "clique:5", "cycle:6", "star:5", "path:4"];

const patternState = new StateLine("pattern-state");

/** As it is typed. */
export function inline({ vertices, ...fields }) {
  const untold = new Map(Object.entries(vertices));
  const word = (text) => (text == null || /^[\p{L}\p{N}_]+$/u.test(text) ? text : JSON.stringify(text));
  function vertex(id) {
    const type = untold.get(id);
    untold.delete(id);
    return typed(word(id), word(type));
  }
  const joined = edgesOf(fields).map(
    ([u, v, type, isArrow]) => `${vertex(u)}-${type == null ? "" : `[${word(type)}]-`}${isArrow ? ">" : ""}${vertex(v)}`,
  );
  return [...joined, ...[...untold.keys()].map(vertex)].join(",");
}

/** The options for Match and Watch. */
export const chosenMode = () => ({ induced: byId("induced").checked, missing: byId("missing").valueAsNumber || null });

function onSubmit(id, doing, work) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    patternState.run(doing, work);
  };
}

export function connectSources(editor) {
  async function read(blob, parameters, signal) {
    const found = await post(`v1/parse?${new URLSearchParams({ ...parameters, directed: byId("arrows").checked })}`, blob, signal);
    editor.load(found.query);
    return notesOf(found).join("; ");
  }
  const readText = (text, signal) => read(new Blob([text]), {}, signal);

  for (const name of NAMED) {
    const onclick = () => patternState.run("Drawing…", (signal) => readText(name, signal));
    byId("named").append(element("button", { onclick }, name));
  }

  onSubmit("paste-form", "Reading…", (signal) => readText(byId("text").value, signal));
  byId("text").onkeydown = (event) => {
    if (event.key === "Enter" && !event.shiftKey) {
      event.preventDefault();
      byId("paste-form").requestSubmit();
    }
  };

  byId("file").onchange = ({ target }) => {
    const [file] = target.files;
    if (file) patternState.run("Reading…", (signal) => read(file, { name: file.name }, signal));
    target.value = ""; // so that the same file can be chosen again
  };

  onSubmit("around-form", "Fetching…", async (signal) => {
    const vertex = byId("vertex").value;
    const found = await get(`v1/neighbourhood?${new URLSearchParams(vertex ? { vertex } : {})}`, signal);
    editor.load(found.query);
    return notesOf(found).join("; ");
  });

  onSubmit("mine-form", "Mining, for up to 20 s…", async (signal) => {
    const edges = byId("mine-edges").valueAsNumber;
    const found = await post("v1/mine", { top: 6, min_edges: edges, max_edges: edges, timeout: 20 }, signal);
    const choices = found.patterns.map((pattern) => {
      const onclick = () => patternState.run("Drawing…", () => editor.load(pattern));
      return element("li", {}, element("button", { onclick }, `${inline(pattern)} · support ${number(pattern.support)}`));
    });
    byId("mined").replaceChildren(...choices);
    const outcome = choices.length ? "Choose a pattern below" : `No pattern of ${counted(edges, "edge")} was found`;
    return [outcome, ...notesOf(found)].join("; ");
  });
}

/** Makes the pattern of a row's edges, and searches for it. */
export function searchShape(editor, edges, hasArrows) {
  patternState.run("Drawing…", async (signal) => {
    const shape = { edges: edges.map(({ u, v, type }) => (type ? [u, v, type] : [u, v])), directed: hasArrows };
    const found = await post("v1/parse?name=row.json", new Blob([JSON.stringify(shape)]), signal);
    editor.load(found.query);
    byId("search").click();
    return notesOf(found).join("; ");
  });
}
