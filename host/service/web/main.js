// Signs in where a token is needed, and starts the page's parts.

import { startEditor } from "./editor.js";
import { byId, guarded, show } from "./elements.js";
import { followAddress, startJob } from "./job.js";
import { refreshList, startList } from "./list.js";
import { call, forgetToken, hasToken, keepToken, limitFiles } from "./service.js";

const REFRESH_MILLISECONDS = 1500;

let description = "";

function describe({ version, backend, cpu, gpus, workers }) {
  const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
  const hardware = gpus ? count(gpus, "GPU") : `no GPU, ${cpu}`;
  return `Version ${version} · back end ${backend} (${hardware}) · ${count(workers, "worker")}`;
}

function askForToken() {
  forgetToken();
  byId("main").hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
}

async function enter() {
  const server = await call("GetServer").catch((failure) => {
    if (failure.code === "unauthenticated") askForToken();
    throw failure;
  });
  limitFiles(server.max_body_mib);
  show(byId("server"), (description = describe(server)));
  byId("sign-in").hidden = true;
  byId("main").hidden = false;
  await Promise.all([refreshList(), location.hash && followAddress()]);
}

async function keepRefreshing() {
  if (!byId("main").hidden && !document.hidden) {
    try {
      await refreshList();
      show(byId("server"), description);
    } catch (failure) {
      if (failure.code === "unauthenticated") askForToken();
      show(byId("server"), failure.message);
    }
  }
  setTimeout(keepRefreshing, REFRESH_MILLISECONDS);
}

await guarded(async () => {
  const setup = await (await fetch("setup.json")).json();
  startEditor(setup.files, (job) => {
    location.hash = job.id;
    return refreshList();
  });
  startList();
  startJob();
  byId("sign-in").onsubmit = guarded(() => {
    const token = byId("token").value.trim();
    if (!/^[!-~]+$/.test(token)) throw new Error("A token is one word of visible ASCII.");
    keepToken(token);
    byId("token").value = "";
    return enter();
  });
  setTimeout(keepRefreshing, REFRESH_MILLISECONDS);
  if (setup.needs_token && !hasToken()) askForToken();
  else await enter();
})();
