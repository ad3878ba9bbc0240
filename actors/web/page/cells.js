// The values in a Cypher row, as text.

import { joined, typed } from "./patterns.js";
import { shortened } from "./shortening.js";

const TIMES_FROM = 1e8; // A smaller `ts` is a count of steps or days rather than a date.
const UNITS = [["days", 86400], ["h", 3600], ["min", 60], ["s", 1]];
const DRAWN_LINES = 4;
const DRAWN_LENGTH = 26;
const DRAWN_NAME_LENGTH = 14;
const DRAWN_TEXT_LENGTH = 20;
export const AMOUNT = /amount|amt|value|weight|price|total|sum/i;
// The lower its rank, the more a drawing needs a field.
const RANK = { amount: 0, time: 1, inQuery: 2, type: 3, number: 4, id: 5, other: 6 };

const isMap = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isPath = (value) => isMap(value) && [value.vertices, value.edges].every((each) => Array.isArray(each) && each.every(isElement));
export const isElement = (value) => value !== null && typeof value === "object" && "id" in value && "type" in value && isMap(value.props);
export const isEdge = (value) => isElement(value) && "u" in value;

/** The vertices and edges in a value, also those within its lists, maps and paths. */
export function elementsIn(value) {
  if (isElement(value)) return [value];
  return value !== null && typeof value === "object" ? Object.values(value).flatMap(elementsIn) : [];
}

function pathText({ vertices, edges }, hasArrows) {
  const arrow = (edge, from) => (edge.u === from.id ? "→" : "←");
  const steps = edges.map((edge, place) => ` ${hasArrows ? arrow(edge, vertices[place]) : "–"} ${vertices[place + 1].id}`);
  return vertices[0].id + steps.join("");
}

export function timeOf(ts) {
  const date = new Date(1000 * ts);
  return ts < TIMES_FROM || Number.isNaN(date.getTime()) ? `ts ${ts}` : date.toISOString().replace("T", " ").replace(/(\.000)?Z/, " UTC");
}

/** `near` is a time of the same graph, which tells whether it counts in seconds. */
export function durationOf(length, near) {
  const [unit, size] = near < TIMES_FROM ? ["", 1] : (UNITS.find(([, seconds]) => length >= 2 * seconds) ?? UNITS.at(-1));
  return `${Number((length / size).toPrecision(3))} ${unit}`.trim();
}

const propertiesOf = ({ props }) => Object.entries(props).map(([name, value]) => `${name}: ${value}`);

const detailsOf = (edge) => [edge.type, edge.id, edge.ts === null ? null : timeOf(edge.ts), ...propertiesOf(edge)].filter(Boolean);

export function cellText(value, hasArrows) {
  if (Array.isArray(value)) return `[${value.map((each) => cellText(each, hasArrows)).join(", ")}]`;
  if (isEdge(value)) return [joined(value.u, value.v, hasArrows), ...detailsOf(value)].join(", ");
  if (isElement(value)) return [typed(value.id, value.type), ...propertiesOf(value)].join(", ");
  if (isPath(value) && value.vertices.length === value.edges.length + 1) return pathText(value, hasArrows);
  if (!isMap(value)) return String(value);
  const fields = Object.entries(value).map(([key, each]) => `${key}: ${cellText(each, hasArrows)}`);
  return `{${fields.join(", ")}}`;
}

function rankOf(name, value, namesInQuery) {
  if (AMOUNT.test(name) && Number.isFinite(Number(value))) return RANK.amount;
  if (namesInQuery.has(name)) return RANK.inQuery;
  return typeof value === "number" ? RANK.number : RANK.other;
}

function drawnProperty(name, value) {
  const text = typeof value === "number" ? value : shortened(String(value), DRAWN_TEXT_LENGTH);
  const whole = `${name}: ${text}`;
  return whole.length > DRAWN_LENGTH ? `${shortened(name, DRAWN_NAME_LENGTH)}: ${text}` : whole;
}

/** The few short lines that a drawing has room for beside a vertex or an edge. */
export function drawnLines(element, namesInQuery) {
  const fields = [];
  if (isEdge(element)) {
    if (element.type) fields.push({ rank: RANK.type, text: shortened(element.type, DRAWN_LENGTH) });
    if (element.id) fields.push({ rank: RANK.id, text: shortened(element.id, DRAWN_LENGTH) });
    if (element.ts !== null) fields.push({ rank: RANK.time, text: timeOf(element.ts) });
  }
  for (const [name, value] of Object.entries(element.props)) {
    fields.push({ rank: rankOf(name, value, namesInQuery), text: drawnProperty(name, value) });
  }
  if (fields.length <= DRAWN_LINES) return fields.map(({ text }) => text);
  const needed = fields.toSorted((one, other) => one.rank - other.rank).slice(0, DRAWN_LINES - 1);
  const kept = fields.filter((field) => needed.includes(field)).map(({ text }) => text);
  return [...kept, `and ${fields.length - kept.length} more`];
}
