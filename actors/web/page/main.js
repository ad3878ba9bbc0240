import { keepPolling, poll } from "./api.js";
import { Editor } from "./editor.js";
import { Result } from "./result.js";
import { connectSources } from "./sources.js";
import { showProblem, showStatus } from "./strip.js";
import { connectWatches, showWatches } from "./watches.js";

const editor = new Editor();
connectSources(editor);
connectWatches(editor);
new Result(editor);

keepPolling(async () => {
  try {
    showStatus(await poll("v1/status"));
    await showWatches();
  } catch (error) {
    showProblem(error.message);
  }
});
