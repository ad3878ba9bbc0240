import { keepPolling, poll } from "./api.js";
import { CypherBox } from "./cypher.js";
import { byId } from "./dom.js";
import { Editor } from "./editor.js";
import { Result } from "./result.js";
import { connectSources } from "./sources.js";
import { showNoStatus, showStatus } from "./strip.js";
import { askForToken, NoTokenError } from "./token.js";
import { connectWatches, showWatches, showWatchesUnknown } from "./watches.js";

const editor = new Editor();
connectSources(editor);
connectWatches(editor);
new Result(editor);
const cypher = new CypherBox();
byId("enter-token").onclick = () => askForToken("");

async function refresh() {
  const status = await poll("v1/status");
  const isProperty = status.model === "property";
  showStatus(status);
  byId("enter-token").hidden = true;
  byId("arrows-choice").hidden = !isProperty;
  cypher.isProperty = isProperty;
  await showWatches(isProperty).catch((error) => showWatchesUnknown(error.message));
}

keepPolling(() =>
  refresh().catch((error) => {
    showNoStatus(error.message);
    showWatchesUnknown(error.message);
    byId("enter-token").hidden = !(error instanceof NoTokenError);
  }),
);
