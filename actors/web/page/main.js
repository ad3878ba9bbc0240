import { get, keepPolling, post } from "./api.js";
import { byId } from "./dom.js";
import { Editor } from "./editor.js";
import { Result } from "./result.js";
import { connectSources, patternState } from "./sources.js";
import { showProblem, showStatus } from "./strip.js";
import { showWatches } from "./watches.js";

const editor = new Editor();
connectSources(editor);
new Result(editor);

byId("watch").onclick = () =>
  patternState.run("Registering…", async () => {
    const watch = await post("v1/watches", { ...editor.pattern.query, induced: byId("induced").checked });
    return `Watching it as ${watch.name}.`;
  });

keepPolling(async () => {
  try {
    showStatus(await get("v1/status"));
    await showWatches();
  } catch (error) {
    showProblem(error.message);
  }
});
