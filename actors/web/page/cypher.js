// The Cypher box: a table of rows, and a drawing of the match behind the row that is chosen.

import { notesOf } from "./advice.js";
import { post } from "./api.js";
import { cellText, elementsIn } from "./cells.js";
import { byId, counted, element, footnote, number, StateLine } from "./dom.js";
import { DRAWN_ELEMENTS, ElementView } from "./element_view.js";
import { addWatch } from "./watches.js";

const ROWS = 200;
const SECONDS = 20;

const keyword = (words) => new RegExp(`(?<![.$:\\p{L}\\d_])(${words})\\b`, "giu");

/** The text with a limit, and with the pattern's named elements as first columns if each row is one match. */
function widened(text) {
  const code = text.replace(/'(\\.|[^'])*'|"(\\.|[^"])*"|`[^`]*`|\/\/.*|\/\*[^]*?\*\//g, (quoted) =>
    (quoted[0] === "/" ? " " : quoted[0]).repeat(quoted.length),
  );
  const body = text.slice(0, /;\s*$/.exec(code)?.index);
  const limited = /\bLIMIT\s+\S+[\s;]*$/i.test(code) ? body : `${body}\nLIMIT ${ROWS + 1}`;
  const returning = keyword("RETURN").exec(code);
  const mergesRows = /\b(DISTINCT\b|RETURN\s*\*)|(\b(count|sum|min|max|avg|collect|stDevP?|percentile\w+)|`)\s*\(|(?<!(STARTS|ENDS)\s+)\b(WITH|UNION|CALL)\b|\b(EXISTS|COUNT|COLLECT)\s*\{/i.test(code);
  if (!returning || mergesRows) return { limited, query: limited, hidden: 0 };
  const end = returning.index + returning[0].length;
  const paths = code.slice(0, end).split(keyword("MATCH")).map((clause) => clause.split(keyword("WHERE"))[0]);
  const names = [...new Set(Array.from(paths.join(" ").matchAll(/[([]\s*([\p{L}_][\p{L}\d_]*)/gu), ([, name]) => name))];
  const columns = names.map((name) => ` ${name} AS drawn_${name},`).join("");
  return { limited, query: limited.slice(0, end) + columns + limited.slice(end), hidden: names.length };
}

/** A mistake is reported for the text as it was typed, so that it never speaks of what was added here. */
async function ask(text, signal) {
  const { limited, query, hidden } = widened(text);
  for (const attempt of new Set([query, limited, text])) {
    try {
      const answer = await post("v1/query", { query: attempt, timeout: SECONDS }, signal);
      return { ...answer, hidden: attempt === query ? hidden : 0 };
    } catch (error) {
      if (error.status !== 400 || attempt === text) throw error;
    }
  }
}

export class CypherBox {
  #state = new StateLine("cypher-state");
  #view;
  #hasArrows = false;
  #text = "";

  constructor(findOthers) {
    this.#view = new ElementView("row", findOthers);
    const [form, text] = [byId("cypher-form"), byId("cypher-text")];
    const typedQuery = () => {
      if (!text.value.trim()) text.value = text.placeholder;
      return text.value.trimEnd();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      this.#state.run("Running…", (signal) => this.#run(typedQuery(), signal));
    };
    text.onkeydown = ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) form.requestSubmit();
    };
    byId("cypher-watch").onclick = () => addWatch(() => ({ query: typedQuery() }));
  }

  async #run(text, signal) {
    byId("rows").hidden = true;
    const answer = await ask(text, signal);
    this.#text = text;
    const [table, rows] = [byId("row-table"), answer.rows.slice(0, ROWS)];
    table.tHead.rows[0].replaceChildren(...answer.columns.slice(answer.hidden).map((name) => element("th", {}, name)));
    table.tBodies[0].replaceChildren(...rows.map((row) => this.#tableRow(row, answer.hidden)));
    byId("rows").hidden = !rows.length;
    table.tBodies[0].rows[0]?.click();
    const amount = rows.length < answer.rows.length ? `The first ${number(ROWS)} rows` : counted(rows.length, "row");
    return [`${amount}${answer.complete ? "" : ", not complete"}`, footnote(answer), ...notesOf(answer)].join("; ");
  }

  #tableRow(row, hidden) {
    const line = element("tr", { tabIndex: 0 }, ...row.slice(hidden).map((value) => element("td", {}, cellText(value, this.#hasArrows))));
    line.onclick = () => {
      for (const other of line.parentNode.rows) other.ariaCurrent = other === line ? "true" : null;
      this.#draw(elementsIn(row), hidden);
    };
    line.onkeydown = ({ key }) => {
      if (key === "Enter") line.click();
    };
    return line;
  }

  #draw(values, hidden) {
    const isCut = values.length > DRAWN_ELEMENTS;
    const advice = hidden ? "Name the edges, as in -[p]->, to see them." : "Return vertices and edges to see them drawn.";
    byId("row-hint").textContent = isCut ? `Only the first ${DRAWN_ELEMENTS} vertices and edges are drawn.` : advice;
    byId("row-hint").hidden = this.#view.show(values, this.#text, this.#hasArrows) > 0 && !isCut;
  }

  /** A simple graph's edges have no direction, and it refuses arrows. */
  set isProperty(isProperty) {
    this.#hasArrows = isProperty;
    const ring = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a)\nWHERE p.ts < q.ts < r.ts RETURN a.id, b.id, c.id";
    byId("cypher-text").placeholder = isProperty ? ring : "MATCH (a)-[p]-(b)-[q]-(c)-[r]-(a)\nWHERE a.id < b.id < c.id RETURN a.id, b.id, c.id";
  }
}
