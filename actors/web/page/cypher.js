// The Cypher box: a table of rows, and a drawing of the match behind the row that is chosen.

import { notesOf } from "./advice.js";
import { post } from "./api.js";
import { cellText, drawnLines, isEdge, elementsIn } from "./cells.js";
import { byId, counted, element, footnote, number, StateLine } from "./dom.js";
import { Drawing } from "./drawing.js";
import { layOut } from "./layout.js";
import { typed } from "./patterns.js";
import { addWatch } from "./watches.js";

const ROWS = 200;
const SECONDS = 20;
const DRAWN_ELEMENTS = 500;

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
  #drawing = new Drawing(byId("row-view"));
  #hasArrows = false;
  #namesInQuery = new Set();

  constructor() {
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
    this.#namesInQuery = new Set(text.match(/[\p{L}\d_]+/gu));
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
    const elements = values.slice(0, DRAWN_ELEMENTS);
    // An edge is often both a hidden column and one of the user's.
    const edges = [...new Map(elements.filter(isEdge).map((edge) => [JSON.stringify(edge), edge])).values()];
    const ends = edges.flatMap(({ u, v }) => [u, v]).map((id) => ({ id, props: {} }));
    const vertices = new Map([...ends, ...elements.filter((each) => !isEdge(each))].map((vertex) => [vertex.id, vertex]));
    const isCut = values.length > DRAWN_ELEMENTS;
    const advice = hidden ? "Name the edges, as in -[p]->, to see them." : "Return vertices and edges to see them drawn.";
    [byId("row-view").hidden, byId("row-hint").hidden] = [!vertices.size, edges.length > 0 && !isCut];
    byId("row-hint").textContent = isCut ? `Only the first ${DRAWN_ELEMENTS} vertices and edges are drawn.` : advice;
    const places = layOut([...vertices.keys()], edges.map(({ u, v }) => [u, v]));
    this.#drawing.show(
      [...vertices].map(([id, vertex]) => ({ id, ...places.get(id), label: typed(id, vertex.type), lines: drawnLines(vertex, this.#namesInQuery) })),
      edges.map((edge) => ({ from: edge.u, to: edge.v, status: "kept", arrow: this.#hasArrows, lines: drawnLines(edge, this.#namesInQuery) })),
    );
    this.#drawing.fit(3.5, 70);
    const described = [...edges, ...[...vertices.values()].filter(({ props }) => Object.keys(props).length)];
    byId("row-fields").replaceChildren(...described.map((each) => element("li", {}, cellText(each, this.#hasArrows))));
    byId("row-details").hidden = !described.length;
  }

  /** A simple graph's edges have no direction, and it refuses arrows. */
  set isProperty(isProperty) {
    this.#hasArrows = isProperty;
    const ring = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a)\nWHERE p.ts < q.ts < r.ts RETURN a.id, b.id, c.id";
    byId("cypher-text").placeholder = isProperty ? ring : "MATCH (a)-[p]-(b)-[q]-(c)-[r]-(a)\nWHERE a.id < b.id < c.id RETURN a.id, b.id, c.id";
  }
}
