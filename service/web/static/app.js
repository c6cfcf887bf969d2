// The list of jobs, and the job that the address names after its #.

import { events, explain, request, requestJson } from "./api.js";
import { byId, counted, html, number, say } from "./elements.js";
import { setUpForm } from "./form.js";
import { resultView } from "./result.js";

const POLL_MILLISECONDS = 2000;
const PAGE_SIZE = 8;
const WAITING = {
  queued: "Waiting for a worker.",
  running: "Starting. The first job on a server also compiles.",
};

const showResult = resultView(byId("result"));
const cursors = [];
let listings = 0;
let watching = new AbortController();

const isActive = (job) => job.state in WAITING;
const chosenId = () => location.hash.slice(1);
const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));

function badge(job) {
  const label = job.state === "done" ? (job.result?.status ?? job.state) : job.state;
  return html("span", { class: `badge ${label}` }, label);
}

function fillRow(link, job) {
  const time = new Date(job.created).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const cost = job.result?.cost ?? null;
  link.ariaCurrent = job.id === chosenId();
  link.replaceChildren(
    html("strong", {}, job.name),
    badge(job),
    html("span", { class: "muted" }, time),
    html("span", { class: "muted" }, cost === null ? "" : `cost ${number(cost)}`),
  );
}

/** Rows that stay are not moved, so they keep the keyboard's focus. */
function showJobs(jobs) {
  const list = byId("jobs");
  for (const row of [...list.children]) if (!jobs.some((job) => job.id === row.dataset.id)) row.remove();
  jobs.forEach((job, index) => {
    if (list.children[index]?.dataset.id !== job.id) {
      const row = html("li", { "data-id": job.id }, html("a", { href: `#${job.id}` }));
      list.insertBefore(row, list.children[index] ?? null);
    }
    fillRow(list.children[index].firstChild, job);
  });
  byId("no-jobs").hidden = jobs.length > 0;
}

async function refreshJobs() {
  const listing = ++listings;
  const query = new URLSearchParams({ limit: PAGE_SIZE, ...(cursors.length && { before: cursors.at(-1) }) });
  try {
    const { jobs, next } = await requestJson(`jobs?${query}`);
    if (listing !== listings) return;
    showJobs(jobs);
    byId("newer").hidden = !cursors.length;
    byId("older").hidden = next === null;
    byId("older").onclick = () => {
      if (cursors.at(-1) !== next) cursors.push(next);
      refreshJobs();
    };
    say(byId("connection"), "");
  } catch (error) {
    say(byId("connection"), `${explain(error)} Trying again.`);
  }
}

function showJob(job, outline) {
  byId("job").hidden = false;
  byId("job-name").textContent = job.name;
  document.title = `${job.name} - sepsat`;
  const state = badge(job);
  if (byId("job-state").textContent !== state.textContent) byId("job-state").replaceChildren(state);
  const sizes = [counted(job.variables, "variable"), counted(job.clauses, "clause")];
  byId("job-facts").textContent = [...sizes, job.options.method ?? `${job.options.strategy} strategy`].join(
    " · ",
  );
  say(byId("job-error"), job.error);
  say(byId("job-waiting"), job.result ? "" : WAITING[job.state]);
  byId("cancel").hidden = !isActive(job);
  byId("delete").hidden = isActive(job);
  byId("download").hidden = !job.result || isActive(job);
  byId("result").hidden = !job.result;
  if (job.result) showResult(job.result, outline);
  const link = [...byId("jobs").children].find((row) => row.dataset.id === job.id)?.firstChild;
  if (link) fillRow(link, job);
}

/** Follow a job until it ends, through restarts of the server. */
async function watch(id, signal) {
  let outline, job;
  while (!signal.aborted) {
    try {
      for await (const update of events(`${jobPath(id)}/events`, signal)) {
        if (update.result?.tree.leaves && !outline?.length) {
          ({ outline } = await requestJson(`${jobPath(id)}/tree`, { signal }));
        }
        signal.throwIfAborted();
        showJob(update, outline);
        if (!job) byId("job-name").focus();
        job = update;
      }
      if (job && !isActive(job)) return;
    } catch (error) {
      if (error.status === 404 || error.status === 422) {
        location.hash = "";
        return say(byId("refusal"), "That job no longer exists.");
      }
    }
    await pause();
  }
}

function route() {
  watching.abort();
  watching = new AbortController();
  document.title = "sepsat";
  byId("job").hidden = true;
  byId("welcome").hidden = Boolean(chosenId());
  if (chosenId()) watch(chosenId(), watching.signal);
  refreshJobs();
}

function action(id, act) {
  byId(id).onclick = () => act(jobPath(chosenId())).catch((error) => say(byId("job-error"), explain(error)));
}

action("cancel", (path) => request(`${path}/cancel`, { method: "POST" }));
action("delete", async (path) => {
  if (!confirm("Delete this job and its solution?")) return;
  watching.abort();
  await request(path, { method: "DELETE" });
  location.hash = "";
});
action("download", async (path) => {
  const href = URL.createObjectURL(await (await request(`${path}/solution`)).blob());
  html("a", { href, download: `${byId("job-name").textContent}.sol` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});
byId("newer").onclick = () => {
  cursors.pop();
  refreshJobs();
};
window.onhashchange = route;

route();
await setUpForm((job) => {
  cursors.length = 0;
  location.hash = job.id;
});
for (;;) {
  await pause();
  if (!document.hidden) await refreshJobs();
}
