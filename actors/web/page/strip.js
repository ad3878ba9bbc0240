// The live strip at the top.

import { timeOf } from "./cells.js";
import { Chart } from "./chart.js";
import { byId, number, showFigures } from "./dom.js";

const RATE_SAMPLES = 5;
const [rateChart, lagChart] = [new Chart("rate-chart"), new Chart("lag-chart")];
let samples = [];
let latest = null; // the last status, and when it came

function showProblem(problem) {
  byId("problem").hidden = !problem;
  byId("problem").textContent = problem ?? "";
}

function showStrip(status, rate) {
  const figures = {
    vertices: number(status.vertices),
    edges: number(status.edges),
    version: number(status.version),
    "events/s": rate === null ? "–" : number(Number(rate.toFixed(rate < 10 ? 1 : 0))),
    "Kafka lag": status.kafka_lag === null ? "–" : number(status.kafka_lag),
    "stale labels": number(status.stale_labels),
  };
  if (status.clock != null) figures.clock = timeOf(status.clock);
  if (status.late != null && (status.window || status.late)) figures["late edges"] = number(status.late);
  showFigures(byId("strip"), figures);
}

export function showStatus(status) {
  latest = { status, time: new Date() };
  samples.push({ version: status.version, at: performance.now() / 1000 });
  const [first, last] = [samples.length > RATE_SAMPLES ? samples.shift() : samples[0], samples.at(-1)];
  const rate = first === last ? null : Math.max(0, last.version - first.version) / (last.at - first.at);
  showStrip(status, rate);
  rateChart.add(last.at, rate ?? 0);
  lagChart.add(last.at, (status.kafka_lag ?? 0) + status.watches_behind);
  byId("top").classList.remove("outdated");
  showProblem(status.problem);
}

/** The last figures stay, but must not pass for those of now. */
export function showNoStatus(reason) {
  samples = [];
  byId("top").classList.add("outdated");
  if (latest) showStrip(latest.status, null);
  showProblem(latest ? `${reason} The figures are from ${latest.time.toLocaleTimeString()}.` : reason);
}
