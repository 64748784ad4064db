// The list of jobs. Rows are changed in place, so that the keyboard's focus stays.

import { byId, create, guarded, show } from "./elements.js";
import { call } from "./service.js";

const PAGE = 50;
const KINDS = { fit: "Fit", what_if: "What-if", design: "Design" };

const rows = new Map();
let wanted = PAGE;

export const isUnfinished = (job) => job.state === "queued" || job.state === "running";
export const titleOf = (job) => `${KINDS[job.kind]}: ${job.name || job.id}`;

export function stateOf(job) {
  return job.stage ? `${job.stage}, ${Math.round(100 * (job.progress ?? 0))}%` : job.state;
}

async function cancelOrDelete(row) {
  const { job } = row;
  if (!isUnfinished(job) && !confirm(`Delete "${titleOf(job)}" for good?`)) return;
  await call(isUnfinished(job) ? "CancelJob" : "DeleteJob", { id: job.id });
  if (!isUnfinished(job) && location.hash === `#${job.id}`) location.hash = "";
  await refreshList();
}

function rowOf(job) {
  if (!rows.has(job.id)) {
    const row = { note: create("span", { className: "note" }), button: create("button") };
    const link = create("a", { href: `#${job.id}` }, titleOf(job));
    row.item = create("li", {}, create("div", { className: "about" }, link, row.note), row.button);
    row.button.onclick = guarded(() => cancelOrDelete(row));
    rows.set(job.id, row);
  }
  const row = Object.assign(rows.get(job.id), { job });
  show(row.note, `${stateOf(job)} · ${new Date(job.submitted_at).toLocaleString()}`);
  show(row.button, isUnfinished(job) ? "Cancel" : "Delete");
  row.button.setAttribute("aria-label", `${row.button.textContent} ${titleOf(job)}`);
  row.item.setAttribute("aria-current", location.hash === `#${job.id}`);
  return row.item;
}

export async function refreshList() {
  const jobs = [];
  let token;
  do {
    const size = wanted - jobs.length;
    const page = await call("ListJobs", { newest_first: true, page_size: size, page_token: token });
    jobs.push(...(page.jobs ?? []));
    token = page.next_page_token;
  } while (token && jobs.length < wanted);
  const ids = new Set(jobs.map((job) => job.id));
  for (const [id, row] of rows) {
    if (ids.has(id)) continue;
    row.item.remove();
    rows.delete(id);
  }
  const list = byId("list");
  jobs.map(rowOf).forEach((item, place) => {
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
  });
  byId("no-jobs").hidden = jobs.length > 0;
  byId("older").hidden = !token;
}

export function startList() {
  byId("older").onclick = guarded(() => {
    wanted += 2 * PAGE;
    return refreshList();
  });
}
