// Searching or matching, and stepping through what was found.

import { notesOf } from "./advice.js";
import { post } from "./api.js";
import { Comparison } from "./comparison.js";
import { byId, counted, footnote, number, StateLine } from "./dom.js";
import { chosenMode } from "./sources.js";

const PLACES = 5;
const MATCHES = 50;
const COUNTING_SECONDS = 5;
const SHUFFLED_SEARCH = { significance: 19, timeout: 0.5 };
const SHUFFLED_COUNT = { significance: 99, count: true, timeout: 30 };

export class Result {
  #state = new StateLine("result-state");
  #chance = new StateLine("chance-state");
  #comparison = new Comparison();
  #found = null; // the pattern, its matches, how to score one, how to test them against chance, a summary and an explanation
  #position = 0;

  constructor(editor) {
    byId("search").onclick = () => this.#ask("Searching…", (signal) => search(editor.pattern, signal));
    byId("match").onclick = () => this.#ask("Matching…", (signal) => match(editor.pattern, signal));
    byId("previous").onclick = () => this.#step(-1);
    byId("next").onclick = () => this.#step(1);
    editor.addEventListener("change", () => this.#clear());
    byId("induced").onchange = byId("missing").oninput = () => this.#clear();
    byId("chance").onclick = () => this.#chance.run("Shuffling the graph…", (signal) => this.#found.tested(signal));
  }

  #clear() {
    this.#state.clear();
    byId("answer").hidden = byId("pager").hidden = true;
    byId("result-empty").hidden = false;
  }

  #ask(doing, work) {
    byId("result").scrollIntoView({ block: "nearest" });
    this.#state.run(doing, async (signal) => {
      byId("answer").hidden = byId("pager").hidden = byId("result-empty").hidden = true;
      this.#chance.clear();
      this.#found = await work(signal);
      byId("explanation").textContent = this.#found.explanation ?? "";
      return this.#found.matches.length ? this.#show(0, signal) : this.#found.summary;
    });
  }

  #step(by) {
    const { length } = this.#found.matches;
    this.#state.run("Scoring…", (signal) => this.#show((this.#position + by + length) % length, signal));
  }

  async #show(position, signal) {
    const { pattern, matches, scored, summary } = this.#found;
    this.#position = position;
    byId("position").textContent = `${position + 1} of ${matches.length}`;
    byId("pager").hidden = matches.length < 2;
    const { match, queryGraphlets, exactly, remark = "" } = await scored(matches[position], signal).catch((error) => {
      if (!signal.aborted) byId("answer").hidden = true;
      throw error;
    });
    byId("answer").hidden = false;
    this.#comparison.show(pattern, match, queryGraphlets, exactly);
    return summary + remark;
  }
}

/** Asks the question again, of the graph and of its shuffles. */
async function againstChance(route, fields, signal) {
  const answer = await post(route, fields, signal);
  if (answer.p_value === undefined) return `The shuffles took over ${fields.timeout} s, so there is no p-value.`;
  const asGood = Math.round(answer.p_value * (fields.significance + 1)) - 1;
  return `p = ${answer.p_value.toFixed(2)}: ${asGood} of ${fields.significance} random graphs with the same types and degrees do as well.`;
}

async function search(pattern, signal) {
  const answer = await post("v1/search", { ...pattern.query, top: PLACES }, signal);
  // The search fills its places with whatever is left, even with a lone vertex.
  const matches = answer.matches.filter((match) => match.exact || match.edge_overlap > 0);
  const scored = async (match) => ({ match, queryGraphlets: answer.query_graphlets, exactly: "exact" });
  let amount = matches.length === 1 ? "The closest place" : `The ${matches.length} closest places`;
  if (!matches.length) amount = "No place was found that has any of its edges";
  let explanation = "Places lie mostly apart, so a match that shares vertices with one of them may be left out. Match counts every occurrence.";
  if (matches.length < PLACES) explanation += " Elsewhere, none of the pattern's edges was found.";
  if (matches.length && answer.proven_best && !matches[0].exact) explanation += " No place is better than the first.";
  const tested = (testing) => againstChance("v1/search", { ...pattern.query, ...SHUFFLED_SEARCH }, testing);
  return { pattern, matches, scored, tested, explanation, summary: [amount, footnote(answer), ...notesOf(answer)].join("; ") };
}

/** The list ends at its limit, so the rest are counted by a second call. */
async function amountOf(listed, fields, signal) {
  if (listed.complete) return counted(listed.count, "occurrence");
  const all = await post("v1/match", { ...fields, count: true, timeout: COUNTING_SECONDS }, signal);
  const shown = listed.count && listed.count !== all.count ? `, of which ${listed.count} are shown` : "";
  if (all.complete) return counted(all.count, "occurrence") + shown;
  const known = all.count > listed.count ? all.count : listed.count;
  return `At least ${counted(known, "occurrence")}${shown}; counting stopped after ${COUNTING_SECONDS} s`;
}

async function match(pattern, signal) {
  const fields = { ...pattern.query, ...chosenMode() };
  const answer = await post("v1/match", { ...fields, limit: MATCHES, timeout: 10 }, signal);
  // A search with every vertex pinned scores that very mapping.
  const scored = async ({ mapping }, scoring) => {
    const pinned = await post("v1/search", { ...pattern.query, pin: mapping, timeout: 0.2 }, scoring);
    const remark = pinned.version === answer.version ? "" : `. Drawn as it is at version ${number(pinned.version)}`;
    return { match: pinned.matches[0], queryGraphlets: pinned.query_graphlets, exactly: "induced", remark };
  };
  const amount = await amountOf(answer, fields, signal);
  const advice = answer.note ? `, since ${answer.note}` : answer.count ? "" : ". Search finds the closest places";
  const tested = (testing) => againstChance("v1/match", { ...fields, ...SHUFFLED_COUNT }, testing);
  return { pattern, matches: answer.matches, scored, tested, summary: [amount + advice, footnote(answer), ...notesOf(answer)].join("; ") };
}
