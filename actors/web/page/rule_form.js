// The form in which a rule is named and edited.

import { byId } from "./dom.js";

// The options that the form does not show. An edit keeps them.
const KEPT_OPTIONS = ["per_event", "count", "webhook"];
const EXAMPLE = `MATCH (a)-[p]->(b) WHERE p.ts > now() - 86400
WITH b, count(DISTINCT a) AS payers WHERE payers >= 5
RETURN b.id AS account, payers`;

const field = (name) => byId(`rule-${name}`);

/** Shows a watch, or an example if there is none. */
export function fillForm(watch) {
  const isPattern = Boolean(watch) && watch.query.query === undefined;
  field("form").hidden = isPattern;
  field("pattern").hidden = !isPattern;
  field("name").value = watch?.name ?? "";
  field("name").readOnly = Boolean(watch);
  field("text").value = watch ? (watch.query.query ?? "") : EXAMPLE;
  field("params").value = Object.keys(watch?.query.params ?? {}).length ? JSON.stringify(watch.query.params) : "";
  field("key").value = watch ? (watch.key ?? []).join(", ") : "account";
  field("hold").value = watch?.hold ?? "";
  field("initial").parentNode.hidden = Boolean(watch);
  field("save").textContent = watch ? "Save the changes" : "Start the rule";
}

function typedParameters() {
  const text = field("params").value.trim();
  try {
    // Each number is sent as it was typed, so that 2.0 stays a float and a long id keeps its digits.
    return JSON.parse(text || "{}", (_, value, { source } = {}) => (typeof value === "number" && JSON.rawJSON ? JSON.rawJSON(source) : value));
  } catch {
    throw new Error('The parameters must be JSON, such as {"least": 5}.');
  }
}

/** The fields for a backtest. It throws what is wrong with them. */
export function typedRule() {
  const [key, hold] = [field("key").value.trim(), field("hold").value.trim()];
  return { query: field("text").value, params: typedParameters(), key: key ? [key] : null, hold: hold || null };
}

/** The fields that register the rule, or replace `watch` with it. */
export function typedWatch(watch) {
  const fields = { ...typedRule(), name: field("name").value.trim() };
  if (!watch) return { ...fields, initial: field("initial").checked };
  return { ...fields, ...Object.fromEntries(KEPT_OPTIONS.map((name) => [name, watch[name]])), replace: true };
}
