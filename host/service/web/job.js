// The job that the address names: its progress, its outputs, and the form for a what-if.

import { byId, create, disabling, guarded, show } from "./elements.js";
import { isUnfinished, refreshList, stateOf, titleOf } from "./list.js";
import { call, encode, fetchFiles, submit } from "./service.js";

const POLL_MILLISECONDS = 300;
const TABLES = ["estimates", "forecasts", "metrics", "tests", "quantities", "regret", "coalitions"];
const FIT_FILES = [...TABLES.map((name) => `${name}.csv`), "report.html", "result.pb"];

let shown; // the job's info
let turn = 0;

function save(name, blob) {
  const link = create("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// The frame runs no script. It inherits this page's policy, which forbids inline styles, so the
// report's own policy and style give way to the same style as a file.
function showReport(html) {
  const head = /<meta http-equiv=[^>]*>(<link rel='icon'[^>]*>)<style>[^<]*<\/style>/;
  const frame = create("iframe", { title: "Report", sandbox: "allow-same-origin" });
  frame.srcdoc = html.replace(head, "$1<link rel='stylesheet' href='report.css'>");
  frame.onload = () => {
    const page = frame.contentDocument.documentElement;
    new ResizeObserver(() => (frame.style.height = `${page.offsetHeight + 2}px`)).observe(page);
  };
  byId("report").replaceChildren(frame);
}

async function showOutputs(job, own) {
  const isFit = job.kind === "fit";
  const files = await fetchFiles(job.id, isFit ? ["summary.txt", "report.html"] : []);
  const text = async (name) => (await files.get(name)?.text()) ?? "";
  const summary = (await text("summary.txt")) + (await text("notes.txt"));
  const report = (await text("report.html")) || (await text("design.html"));
  if (own !== turn) return;
  show(byId("summary"), summary);
  if (report) showReport(report);
  const names = isFit ? FIT_FILES : [...files.keys()].filter((name) => /\.(csv|html)$/.test(name));
  const button = (name) => {
    const load = async () => files.get(name) ?? (await fetchFiles(job.id, [name])).get(name);
    return create("button", { onclick: guarded(async () => save(name, await load())) }, name);
  };
  byId("downloads").replaceChildren("Download ", ...names.map(button));
}

function showState(job) {
  shown = job;
  byId("job").hidden = false;
  show(byId("job-name"), titleOf(job));
  show(byId("job-state"), job.error ? `failed: ${job.error}` : stateOf(job));
  byId("job-state").className = job.error ? "mistake" : "note";
  byId("progress").hidden = byId("job-cancel").hidden = !isUnfinished(job);
  byId("progress").value = job.progress ?? 0;
  byId("ask").hidden = job.kind === "fit" && job.state !== "succeeded";
}

// A server that restarts is waited for.
async function fetchInfo(id) {
  try {
    return (await call("GetJob", { id })).job;
  } catch (failure) {
    if (failure.code === "unavailable" && shown?.id === id) return shown;
    throw failure;
  }
}

export async function followAddress() {
  const own = ++turn;
  const id = location.hash.slice(1);
  byId("job").hidden = true;
  show(byId("summary"));
  show(byId("ask-mistake"));
  for (const part of ["downloads", "report"]) byId(part).replaceChildren();
  for (let first = true; id; first = false) {
    const job = await fetchInfo(id);
    if (own !== turn) return;
    showState(job);
    if (first) byId("job-name").focus();
    if (!isUnfinished(job)) break;
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  }
  await refreshList();
  if (id && own === turn && shown.state === "succeeded") await showOutputs(shown, own);
}

// NAME=TEXT for each line, where a user may have put spaces around the sign.
function assignments(id) {
  const lines = byId(id).value.split("\n").map((line) => line.trim());
  return lines.filter(Boolean).map((line) => line.replace(/\s*([+*]?=)\s*/, "$1"));
}

async function ask() {
  const [rounds] = byId("rounds").files;
  const [changes, pins, levers] = ["changes", "pins", "levers"].map(assignments);
  const question = {
    fit: shown.fit_id ?? shown.id,
    changes,
    pins,
    by: byId("by").value.trim() || undefined,
    shocks: byId("shocks").value || undefined,
    data: rounds && (await encode(rounds.name, rounds)),
    goal: levers.length ? { levers, [byId("sense").value]: byId("objective").value } : undefined,
  };
  const name = [...levers, ...changes, ...pins].join(", ") || "no change";
  location.hash = (await submit(name, { question })).id;
}

export function startJob() {
  window.onhashchange = guarded(followAddress);
  byId("ask").onsubmit = guarded(() => disabling(byId("ask-button"), ask), byId("ask-mistake"));
  byId("job-cancel").onclick = guarded(() => call("CancelJob", { id: shown.id }));
}
