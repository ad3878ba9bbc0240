import { Alerts } from "./alerts.js";
import { AlikeDialog, comparableNames } from "./alike.js";
import { keepPolling, poll } from "./api.js";
import { CypherBox } from "./cypher.js";
import { byId } from "./dom.js";
import { Editor } from "./editor.js";
import { Result } from "./result.js";
import { connectSources, searchShape } from "./sources.js";
import { showNoStatus, showStatus } from "./strip.js";
import { askForToken, NoTokenError } from "./token.js";
import { connectWatches, showWatches, showWatchesUnknown } from "./watches.js";

const editor = new Editor();
connectSources(editor);
connectWatches(editor);
new Result(editor);
const alike = new AlikeDialog();
const cypher = new CypherBox(findOthers);
byId("enter-token").onclick = () => askForToken("");
const alerts = new Alerts(findOthers);

/** Edges with neither times nor properties have only their shape to go by. */
function findOthers(edges, hasArrows) {
  if (comparableNames(edges).length) return alike.open(edges);
  location.hash = "explore";
  showView();
  searchShape(editor, edges, hasArrows);
}

const isShowingAlerts = () => location.hash === "#alerts";

function showView() {
  for (const [name, isShown] of [["explore", !isShowingAlerts()], ["alerts", isShowingAlerts()]]) {
    byId(`${name}-view`).hidden = !isShown;
    byId(`${name}-link`).ariaCurrent = isShown ? "page" : null;
  }
}
window.onhashchange = showView;
showView();

function openCases(watch) {
  location.hash = "alerts";
  alerts.choose(watch);
}

async function refreshWatches(isProperty) {
  const { watches } = await poll("v1/watches");
  await (isShowingAlerts() ? alerts.update(watches, isProperty) : showWatches(watches, isProperty, openCases));
  byId("rules-unknown").hidden = true;
}

function showUnknown(reason) {
  showWatchesUnknown(reason);
  Object.assign(byId("rules-unknown"), { hidden: false, textContent: `The rules cannot be read. ${reason}` });
}

async function refresh() {
  const status = await poll("v1/status");
  const isProperty = status.model === "property";
  showStatus(status);
  byId("enter-token").hidden = true;
  byId("arrows-choice").hidden = !isProperty;
  cypher.isProperty = isProperty;
  await refreshWatches(isProperty).catch((error) => showUnknown(error.message));
}

keepPolling(() =>
  refresh().catch((error) => {
    showNoStatus(error.message);
    showUnknown(error.message);
    byId("enter-token").hidden = !(error instanceof NoTokenError);
  }),
);
