// Building the page. Ids and types are data, so text only ever goes in as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** A count that is too large for a float comes as its digits. */
export const number = (value) => (typeof value === "string" ? BigInt(value) : value).toLocaleString("en");

export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

export const footnote = (answer) => `version ${number(answer.version)}, ${answer.seconds.toFixed(3)} s`;

export function showFigures(list, figures) {
  const pairs = Object.entries(figures).map(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  list.replaceChildren(...pairs.map((pair) => element("div", {}, ...pair)));
}

/** A line that shows what a piece of work is doing, and then its outcome. Starting more work ends the last. */
export class StateLine {
  #line;
  #running;

  constructor(id) {
    this.#line = byId(id);
  }

  show(text, kind = "") {
    this.#line.className = `state ${kind}`;
    this.#line.textContent = text;
    if (kind === "error") this.#line.scrollIntoView({ block: "nearest" });
  }

  clear() {
    this.#running?.abort();
    this.show("");
  }

  async run(doing, work) {
    this.#running?.abort();
    const { signal } = (this.#running = new AbortController());
    this.show(doing, "loading");
    try {
      const outcome = await work(signal);
      if (!signal.aborted) this.show(outcome ?? "");
    } catch (error) {
      if (!signal.aborted) this.show(error.message, "error");
    }
  }
}
