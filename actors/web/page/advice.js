// The service words its advice for the command line. The page has no flags, so it leaves that advice out.

const QUOTED = /(?<!\w)'[^']*'|"[^"]*"|`[^`]*`/g;
const FLAG = /(^|[\s(])--[a-z]{2}/;
const REWORDINGS = [
  ["except under --model property, graphs are simple and undirected", "it is read as a simple graph without arrows"],
  [/ \((see|gss) [^()]*--[^()]*\)/g, ""],
  [/,? or (else )?(give )?--[a-z][^;()]*/g, ""],
];
// These are not for the user of the page, but they say what to ask of whoever runs the service.
const OF_THE_SERVICE = new Map([
  ["build it with --model property", "whoever runs the service can build one of the property model"],
  ["see --allow-host", "whoever runs the service can allow that"],
]);

export function forThePage(message) {
  // What the user wrote is set aside, since it may look like a flag or hold a semicolon.
  const quotes = [];
  let text = message.replace(QUOTED, (quote) => `\0${quotes.push(quote) - 1}\0`);
  for (const [wording, replacement] of REWORDINGS) text = text.replaceAll(wording, replacement);
  const [cause, ...remarks] = text.split("; ");
  const kept = remarks.map((remark) => OF_THE_SERVICE.get(remark) ?? remark).filter((remark) => !FLAG.test(remark));
  return [cause, ...kept].join("; ").replace(/\0(\d+)\0/g, (whole, place) => quotes[place] ?? whole);
}

/** An answer's notes, each once. */
export const notesOf = ({ notes = [] }) => [...new Set(notes)].map(forThePage);
