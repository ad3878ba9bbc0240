// Making text short enough for a drawing, without losing what tells it apart.

const CONTEXT = 3; // characters that are kept before the first that differs

/** Ids and names tend to differ at their ends, so the middle goes. */
export function shortened(text, length) {
  const characters = Array.from(text);
  if (characters.length <= length) return text;
  const head = Math.ceil((length - 1) / 2);
  return `${characters.slice(0, head).join("")}…${characters.slice(head + 1 - length).join("")}`;
}

function sharedStart(texts) {
  const [first, ...others] = texts.map((text) => Array.from(text));
  const differing = first.findIndex((character, place) => others.some((other) => other[place] !== character));
  return differing < 0 ? first.length : differing;
}

/** A Map from each text to its short form. No two get the same one. */
export function shortenedApart(texts, length) {
  const short = new Map([...new Set(texts)].map((text) => [text, shortened(text, length)]));
  const alike = () => [...Map.groupBy(short.keys(), (text) => short.get(text)).values()].filter((group) => group.length > 1);
  for (const group of alike()) {
    const start = Math.max(0, sharedStart(group) - CONTEXT);
    for (const text of group) short.set(text, `…${shortened(Array.from(text).slice(start).join(""), length - 1)}`);
  }
  for (const text of alike().flat()) short.set(text, text);
  return short;
}
