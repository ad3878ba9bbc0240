// Calls to the service. Addresses are relative, so the page also works behind a proxy.

import { forThePage } from "./advice.js";
import { askForToken, authorization, NoTokenError, storedToken } from "./token.js";

const POLL_SECONDS = 8;

function noAnswer() {
  throw new Error("The service does not answer.");
}

/** A call that is `polling` gives up after a few seconds, so that a hung connection cannot stop the page. */
export async function request(path, { polling = false, signal, ...options } = {}) {
  for (;;) {
    const token = storedToken();
    const ending = polling ? AbortSignal.timeout(1000 * POLL_SECONDS) : signal;
    const response = await fetch(path, { ...options, signal: ending, headers: authorization(token) }).catch(noAnswer);
    if (response.ok) return response;
    const { error = `The service answered ${response.status}.` } = await response.json().catch(() => ({}));
    const mayOnlyRead = response.status === 403 && error.includes("only read");
    if (response.status !== 401 && !mayOnlyRead) throw Object.assign(new Error(forThePage(error)), { status: response.status });
    if (token !== storedToken()) continue; // Another was entered meanwhile.
    const reason = mayOnlyRead ? "Your token may only read, and this needs one that may write." : "This needs a token.";
    if (!(await askForToken(reason, polling))) throw new NoTokenError(reason);
  }
}

/** An integer that a float would round, such as an account's number, keeps its digits. */
export const parsed = (json) =>
  JSON.parse(json, (_, value, { source = "" } = {}) => (/^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? source : value));

async function answerTo(path, options) {
  const response = await request(path, options);
  return parsed(await response.text().catch(noAnswer));
}

export const get = (path, signal) => answerTo(path, { signal });

export const poll = (path) => answerTo(path, { polling: true });

export const post = (path, body, signal) => answerTo(path, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body), signal });

/** The first `most` server-sent events. The rest of the answer is not fetched. */
export async function firstEvents(path, most) {
  const response = await request(path, { polling: true });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const events = [];
  let unfinished = "";
  while (events.length < most) {
    const { done, value } = await reader.read().catch(noAnswer);
    if (done) break;
    const lines = (unfinished + value).split("\n");
    unfinished = lines.pop();
    const data = lines.filter((line) => line.startsWith("data:")).slice(0, most - events.length);
    events.push(...data.map((line) => parsed(line.slice("data:".length))));
  }
  await reader.cancel();
  return events;
}

/** Calls `turn` every second while the tab is shown, never twice at once. */
export async function keepPolling(turn) {
  for (;;) {
    if (!document.hidden) await turn();
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
