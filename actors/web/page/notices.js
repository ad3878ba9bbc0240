// One watch's notices, a page at a time. It follows the newest until the user turns back.

import { firstEvents } from "./api.js";
import { cellText, timeOf } from "./cells.js";
import { element, number } from "./dom.js";
import { extraInWords, missingInWords } from "./faults.js";

const PAGE = 30;

function faults(query, notice) {
  const parts = notice.edge_overlap ? [`overlap ${notice.edge_overlap.toFixed(2)}`] : [];
  if (notice.missing_edges.length) parts.push(`missing ${missingInWords(query, notice).join(", ")}`);
  if (notice.extra_edges?.length) parts.push(`extra ${extraInWords(query, notice).join(", ")}`);
  return parts.join("; ");
}

function told(query, notice, hasArrows) {
  if (notice.reason) return notice.reason;
  if (notice.kind === "counted") return `+${number(notice.appeared)} −${number(notice.vanished)}`;
  if (notice.row) return Object.entries(notice.row).map(([name, value]) => `${name}=${cellText(value, hasArrows)}`).join(" ");
  const place = Object.entries(notice.mapping).map(([id, image]) => `${id}=${image}`).join(" ");
  if (notice.likeness) return `${place} (likeness ${notice.likeness.toFixed(2)})`;
  return notice.edge_overlap || notice.missing_edges?.length ? `${place} (${faults(query, notice)})` : place;
}

export class Notices {
  #route;
  #query;
  #hasArrows;
  #oldest = 1; // It turns out higher if notices are gone, or if a removed watch had this name.
  #last = 0;
  #chosen = null; // the first number of the page that the user has turned to
  #shown = { first: 1, last: 0 };
  #turns = 0;
  #list = element("ul", { className: "notices", tabIndex: 0, ariaLabel: "Notices, the newest first" });
  #older = element("button", { className: "quiet" }, "Older");
  #newer = element("button", { className: "quiet" }, "Newer");
  #latest = element("button", { className: "quiet" }, "Latest");
  #from = element("input", { type: "number", min: 1, required: true, placeholder: "go to number", ariaLabel: "Show the notices from this number on" });
  #pager = element("div", { className: "row pager", hidden: true });
  root = element("div", {}, this.#list, this.#pager);

  /** `state` is the line that shows a failure to turn the page. */
  constructor(route, query, hasArrows, state) {
    [this.#route, this.#query, this.#hasArrows] = [route, query, hasArrows];
    const turnTo = (first) => state.run("", () => this.#turnTo(first));
    this.#older.onclick = () => turnTo(this.#shown.first - PAGE);
    this.#newer.onclick = () => turnTo(this.#shown.last + 1);
    this.#latest.onclick = () => turnTo(Infinity);
    const onsubmit = async (event) => {
      event.preventDefault();
      const wanted = this.#from.valueAsNumber;
      await turnTo(wanted);
      this.#list.children[this.#shown.last - wanted]?.scrollIntoView({ block: "nearest" });
    };
    this.#pager.append(this.#older, this.#newer, this.#latest, element("form", { onsubmit }, this.#from));
  }

  async update(last) {
    this.#last = last;
    if (this.#chosen === null && this.#shown.last < last) await this.#load();
    this.#showPager();
  }

  get #newestPage() {
    return Math.max(this.#oldest, this.#last - PAGE + 1);
  }

  async #turnTo(first) {
    this.#chosen = first < this.#newestPage ? Math.max(first, this.#oldest) : null;
    await this.#load();
    this.#list.scrollTop = 0;
    this.#showPager();
  }

  async #load() {
    const first = this.#chosen ?? this.#newestPage;
    this.#turns += 1;
    const turn = this.#turns;
    const notices = await firstEvents(`${this.#route}/notices?follow=false&after=${first - 1}`, PAGE);
    if (turn !== this.#turns || !notices.length) return;
    this.#shown = { first: notices[0].number, last: notices.at(-1).number };
    if (this.#shown.first > first) this.#oldest = this.#shown.first;
    this.#list.replaceChildren(...notices.toReversed().map((notice) => this.#item(notice)));
  }

  #item(notice) {
    const hint = (text) => element("span", { className: "hint" }, text);
    const text = ` ${told(this.#query, notice, this.#hasArrows)} `;
    const when = notice.time === undefined ? `@${number(notice.version)}` : timeOf(notice.time);
    return element("li", { className: notice.kind }, hint(`${notice.number}. `), element("b", {}, notice.kind), text, hint(when));
  }

  #showPager() {
    this.#older.disabled = this.#shown.first <= this.#oldest;
    this.#newer.disabled = this.#latest.disabled = this.#chosen === null;
    this.#pager.hidden = this.#older.disabled && this.#newer.disabled;
    this.#from.max = this.#last;
  }
}
