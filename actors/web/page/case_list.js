// The table of a rule's cases, a page at a time, and the drawing of the one that is chosen.

import { notesOf } from "./advice.js";
import { showAlertChart } from "./alert_chart.js";
import { post } from "./api.js";
import { Cases } from "./cases.js";
import { cellText, elementsIn, isEdge, timeOf } from "./cells.js";
import { byId, counted, element, number, StateLine } from "./dom.js";
import { ElementView } from "./element_view.js";

const PAGE = 15;
const NEARBY_EDGES = 12;
const MOST_IDS = 100;
const CAUSES = { time: "by time", initial: "from the start", replace: "by an edit" };

function whenText(notice) {
  if (!notice) return "";
  const when = notice.time === undefined ? `version ${number(notice.version)}` : timeOf(notice.time);
  return CAUSES[notice.cause] ? `${when}, ${CAUSES[notice.cause]}` : when;
}

/** Any text in a row may be the id of a vertex. */
function idsIn(value) {
  if (typeof value === "string") return [value];
  if (value === null || typeof value !== "object") return [];
  return "props" in value && "id" in value ? [value.id] : Object.values(value).flatMap(idsIn);
}

/** The edges between the row's vertices or, if there are none, those at them. */
async function edgesAround(row, at, signal) {
  const ids = [...new Set(idsIn(row))].slice(0, MOST_IDS);
  const ask = (condition) => {
    const query = `MATCH (a)-[p]-(b) WHERE ${condition} WITH DISTINCT p ORDER BY coalesce(p.ts, 0) DESC LIMIT ${NEARBY_EDGES + 1} RETURN p`;
    return post("v1/query", { query, params: { ids }, at, timeout: 20 }, signal);
  };
  const between = ids.length > 1 ? await ask("a.id IN $ids AND b.id IN $ids") : null;
  return between?.rows.length ? { ...between, where: "between" } : { ...(await ask("a.id IN $ids")), where: "at" };
}

export class CaseList {
  #cases = new Cases();
  #text = "";
  #first = 0; // the place of the page's first case
  #chosen = null;
  #state = new StateLine("case-state");
  #view;
  isProperty = false;

  constructor(findOthers) {
    this.#view = new ElementView("case", findOthers);
    const turn = (step) => {
      this.#first = step ? this.#first + step : 0;
      this.refresh();
    };
    byId("case-filter").onchange = () => turn(0);
    byId("cases-newer").onclick = () => turn(-PAGE);
    byId("cases-older").onclick = () => turn(PAGE);
  }

  /** `text` is the rule's query. */
  show(title, cases, text) {
    [this.#cases, this.#text, this.#first, this.#chosen] = [cases, text, 0, null];
    byId("cases-title").textContent = title;
    byId("case").hidden = true;
    this.#state.clear();
    this.refresh();
  }

  refresh() {
    const [cases, which] = [this.#cases, byId("case-filter").elements.which.value];
    for (const name of ["open", "closed", "all"]) byId(`${name}-count`).textContent = number(cases.listed(name).length);
    const listed = cases.listed(which);
    this.#first = Math.max(0, Math.min(this.#first, PAGE * (Math.ceil(listed.length / PAGE) - 1)));
    const page = listed.slice(this.#first, this.#first + PAGE);
    const columns = [...new Set(page.flatMap(({ row }) => Object.keys(row)))];
    const table = byId("case-table");
    table.tHead.rows[0].replaceChildren(...["opened", "closed", ...columns].map((name) => element("th", {}, name)));
    table.tBodies[0].replaceChildren(...page.map((each) => this.#tableRow(each, columns)));
    [table.hidden, byId("cases-empty").hidden] = [!page.length, page.length > 0];
    byId("case-pager").hidden = listed.length <= PAGE;
    byId("case-position").textContent = `${number(this.#first + 1)} to ${number(this.#first + page.length)} of ${number(listed.length)}`;
    byId("cases-newer").disabled = this.#first === 0;
    byId("cases-older").disabled = this.#first + PAGE >= listed.length;
    const warning = cases.warnings.at(-1);
    byId("case-warnings").hidden = !warning;
    byId("case-warnings").textContent = warning ? `${counted(cases.warnings.length, "warning")}. The latest: ${warning.reason}` : "";
    showAlertChart(cases.alerts);
  }

  #tableRow(each, columns) {
    const values = columns.map((name) => (name in each.row ? cellText(each.row[name], this.isProperty) : ""));
    const cells = [whenText(each.opened) || "earlier", whenText(each.closed) || "open", ...values];
    const line = element("tr", { tabIndex: 0 }, ...cells.map((text) => element("td", { title: text }, text)));
    line.ariaCurrent = each === this.#chosen ? "true" : null;
    line.onclick = () => {
      this.#chosen = each;
      for (const other of line.parentNode.rows) other.ariaCurrent = other === line ? "true" : null;
      this.#state.run("Looking back…", (signal) => this.#draw(each, signal));
    };
    line.onkeydown = ({ key }) => {
      if (key === "Enter") line.click();
    };
    return line;
  }

  async #draw({ row, opened, closed }, signal) {
    const [own, time] = [elementsIn([row, opened?.edges]), (opened ?? closed).time];
    const at = this.isProperty ? time : undefined;
    let [edges, summary] = [[], "The edges in the case's row."];
    if (!own.some(isEdge)) {
      const answer = await edgesAround(row, at, signal);
      edges = answer.rows.slice(0, NEARBY_EDGES).flat();
      const amount = answer.rows.length > NEARBY_EDGES ? `The latest ${NEARBY_EDGES} edges` : counted(edges.length, "edge");
      const when = at === undefined ? "now" : `as of ${timeOf(at)}`;
      summary = [`${amount} ${answer.where} its vertices, ${when}`, ...notesOf(answer).filter((note) => note.includes("window"))].join("; ");
    }
    byId("case").hidden = false;
    this.#view.show([...edges, ...own], this.#text, this.isProperty);
    byId("case").scrollIntoView({ block: "nearest" });
    return summary;
  }
}
