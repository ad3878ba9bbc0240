// The view in which alerts are worked: the rules, the one that is chosen, and its cases.

import { notesOf } from "./advice.js";
import { firstEvents, post } from "./api.js";
import { CaseList } from "./case_list.js";
import { Cases } from "./cases.js";
import { byId, counted, element, number, StateLine } from "./dom.js";
import { fillForm, typedRule, typedWatch } from "./rule_form.js";
import { removeWatch, routeOf } from "./watches.js";

const LATEST_NOTICES = 100_000; // that are read when a rule is chosen
const NOTICES_AT_ONCE = 20_000;

export class Alerts {
  #list;
  #state = new StateLine("rule-state");
  #watch = null; // the chosen one
  #live = null; // its cases, unless those of a trial are shown
  #hasChosen = false;
  #listed = "";

  constructor(findOthers) {
    this.#list = new CaseList(findOthers);
    byId("new-rule").onclick = () => this.choose(null);
    byId("rule-try").onclick = () => this.#state.run("Replaying the stored edges…", (signal) => this.#try(signal));
    byId("rule-form").onsubmit = (event) => {
      event.preventDefault();
      this.#state.run("Saving…", () => this.#save());
    };
    byId("back-to-live").onclick = () => this.#showLive();
    byId("rule-remove").onclick = () => removeWatch(this.#watch.name, this.#state);
    this.#show(null);
  }

  choose(watch) {
    this.#hasChosen = true;
    this.#state.clear();
    this.#show(watch);
  }

  #show(watch) {
    this.#watch = watch;
    fillForm(watch);
    byId("rule-title").textContent = watch?.name ?? "New rule";
    byId("rule-remove").hidden = !watch;
    for (const button of byId("rules").querySelectorAll("button")) button.ariaCurrent = button.value === watch?.name ? "true" : null;
    this.#showLive();
  }

  #showLive() {
    const watch = this.#watch;
    this.#live = new Cases();
    this.#live.lastNumber = Math.max(0, (watch?.last_notice ?? 0) - LATEST_NOTICES);
    const cut = this.#live.lastNumber ? `, from its latest ${number(LATEST_NOTICES)} notices` : "";
    byId("back-to-live").hidden = true;
    this.#list.show(watch ? `Cases of ${watch.name}${cut}` : "Cases", this.#live, watch?.query.query ?? "");
  }

  async #try(signal) {
    const fields = typedRule();
    const result = await post("v1/backtest", fields, signal);
    const cases = new Cases();
    for (const notice of result.notices) cases.add(notice);
    this.#live = null;
    byId("back-to-live").hidden = !this.#watch;
    byId("case-filter").elements.which.value = "all";
    this.#list.show("Trial on the stored edges", cases, fields.query);
    const summary = `${counted(result.alerts, "alert")} for ${counted(result.cases, "case")} in ${counted(result.events, "event")}`;
    return [summary, ...notesOf(result)].join("; ");
  }

  async #save() {
    const fields = typedWatch(this.#watch);
    const watch = await post("v1/watches", fields);
    this.#hasChosen = true;
    this.#show(watch);
    // A misspelt property would keep the rule silent for good.
    const explained = await post("v1/query", { query: fields.query, params: fields.params, explain: true });
    return ["Saved", ...new Set([...notesOf(watch), ...notesOf(explained)])].join("; ");
  }

  async update(watches, isProperty) {
    this.#list.isProperty = isProperty;
    byId("rule-try").hidden = !isProperty;
    const same = watches.find(({ name, since }) => name === this.#watch?.name && since === this.#watch.since);
    if (!this.#hasChosen && watches.length) this.choose(watches[0]);
    else if (same) this.#watch = same;
    else if (this.#watch && !(await this.#exists())) this.#show(null);
    this.#showRules(watches);
    await this.#readNotices();
  }

  /** A list that was asked for before the rule was saved does not have it yet. */
  async #exists() {
    const asked = firstEvents(`${routeOf(this.#watch.name)}/notices?follow=false`, 0);
    return asked.then(() => true, (error) => error.status !== 404);
  }

  #showRules(watches) {
    const listed = JSON.stringify([watches.map(({ name, last_notice, query }) => [name, last_notice, query]), this.#watch?.name]);
    if (listed === this.#listed) return;
    this.#listed = listed;
    const item = (watch) => {
      const count = element("span", { className: "hint" }, counted(watch.last_notice, "notice"));
      const ariaCurrent = watch.name === this.#watch?.name ? "true" : null;
      return element("li", {}, element("button", { value: watch.name, ariaCurrent, onclick: () => this.choose(watch) }, element("b", {}, watch.name), count));
    };
    byId("rules").replaceChildren(...watches.map(item));
    byId("rules-empty").hidden = watches.length > 0;
  }

  async #readNotices() {
    const [watch, cases] = [this.#watch, this.#live];
    while (watch && cases && cases === this.#live && cases.lastNumber < watch.last_notice) {
      const notices = await firstEvents(`${routeOf(watch.name)}/notices?follow=false&after=${cases.lastNumber}`, NOTICES_AT_ONCE);
      if (!notices.length || cases !== this.#live) return;
      for (const notice of notices) cases.add(notice);
      this.#list.refresh();
    }
  }
}
