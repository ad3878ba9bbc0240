// The cases of one rule, gathered from its notices. A case opens with `appeared`, and closes with `vanished`.

export class Cases {
  all = []; // in the order in which they were first told
  warnings = []; // the notices that tell of missing rows
  counted = []; // under `count`, which tells no rows
  lastNumber = 0;
  #open = new Map(); // by the text of their row

  add(notice) {
    this.lastNumber = notice.number;
    const row = notice.row ?? notice.mapping;
    if (!row) return (notice.reason ? this.warnings : this.counted).push(notice);
    const text = JSON.stringify(Object.entries(row).sort(([one], [other]) => (one < other ? -1 : 1)));
    const same = this.#open.get(text) ?? [];
    if (notice.kind === "appeared") {
      this.all.push({ row, opened: notice, closed: null });
      this.#open.set(text, [...same, this.all.at(-1)]);
      return;
    }
    // One that was never told was there before the watch, or before the notices that were read.
    if (same.length) same.shift().closed = notice;
    else this.all.push({ row, opened: null, closed: notice });
    if (!same.length) this.#open.delete(text);
  }

  /** `which` is "open", "closed" or "all". The newest come first. */
  listed(which) {
    return this.all.filter(({ closed }) => which === "all" || (which === "closed") === Boolean(closed)).reverse();
  }

  /** Each notice that has told an alert, with the number of alerts. */
  get alerts() {
    const opened = this.all.filter((each) => each.opened).map((each) => [each.opened, 1]);
    return [...opened, ...this.counted.filter(({ appeared }) => appeared).map((notice) => [notice, Number(notice.appeared)])];
  }
}
