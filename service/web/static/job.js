// The open job: its progress, its result, and what can be done with it.

import { me } from "./account.js";
import { explain, pause, poll, reportingOutage, request, requestJson } from "./api.js";
import { byId, counted, duration, html, number, say } from "./elements.js";
import { filledIn, showPrice } from "./fields.js";
import { badge, openNewJob, updateRow } from "./list.js";
import { resultView } from "./result.js";

const POLL_MILLISECONDS = 400;
const HIDDEN_POLL_MILLISECONDS = 3000;

const showResult = resultView(byId("result"));
let shown;

const isActive = ({ state }) => state === "queued" || state === "running";
const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

/** Follow a job until it ends, through restarts of the server. */
export async function followJob(id, signal) {
  const path = jobPath(id);
  let job, outline, revision;

  async function update() {
    const progress = await poll(`${path}/progress`);
    if (progress.revision !== revision) {
      const latest = await requestJson(`${path}?brief=true`);
      if (latest.result?.tree.leaves && !outline?.length) ({ outline } = await requestJson(`${path}/tree`));
      if (signal.aborted) return;
      showJob(latest, outline);
      if (!job) byId("job-name").focus();
      [job, revision] = [latest, progress.revision];
    }
    if (!signal.aborted) showProgress(job, progress);
  }

  function leaveIfGone(error) {
    if (error.status !== 404) throw error;
    if (signal.aborted) return;
    location.hash = "";
    say(byId("refusal"), "There is no such job. It may have been deleted.");
  }

  while (!signal.aborted) {
    await reportingOutage(() => update().catch(leaveIfGone));
    if (job && !isActive(job)) return;
    await pause(document.hidden ? HIDDEN_POLL_MILLISECONDS : POLL_MILLISECONDS);
  }
}

function showJob(job, outline) {
  shown = job;
  document.title = `${job.name} - sepsat`;
  byId("job").hidden = false;
  byId("job-name").textContent = job.name;
  const state = badge(job);
  if (byId("job-state").textContent !== state.textContent) byId("job-state").replaceChildren(state);
  byId("job-facts").textContent = facts(job).join(" · ");
  byId("job-parent").hidden = !job.parent;
  byId("job-parent").href = `#${job.parent}`;
  say(byId("job-error"), job.error);
  byId("cancel").hidden = !isActive(job);
  byId("delete").hidden = isActive(job);
  byId("continue").hidden = isActive(job) || !job.has_input;
  byId("downloads").hidden = isActive(job) || !job.result;
  byId("result").hidden = !job.result;
  if (job.result) showResult(job.result, outline);
  updateRow(job);
}

function facts({ variables, clauses, options, owner }) {
  const plan = options.method ?? `${options.strategy} strategy`;
  const others = me.name && owner !== me.name ? [`${owner}'s job`] : [];
  return [counted(variables, "variable"), counted(clauses, "clause"), plan, ...others];
}

function showProgress(job, { place, seconds }) {
  const limit = job.options.time_limit;
  const hasLimit = limit !== "inf";
  byId("progress").hidden = !isActive(job);
  byId("progress-bar").value = hasLimit ? seconds / limit : 0;
  let text = `${duration(seconds)} ${hasLimit ? `of ${duration(limit)}` : "so far, with no time limit"}`;
  if (place) text = `Waiting for a worker: place ${number(place)} in the queue`;
  else if (!job.result) text = "Starting. The first job on a server also compiles.";
  byId("progress-text").textContent = text;
}

function onClick(id, act) {
  byId(id).onclick = () => act(jobPath(shown.id)).catch((error) => say(byId("job-error"), explain(error)));
}

async function download(path, extension) {
  const name = `${shown.name}.${extension}`;
  const href = URL.createObjectURL(await (await request(path)).blob());
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function offerToContinue() {
  const form = byId("continuation");
  const { sampler, time_limit: limit, max_qpu_seconds: cap } = shown.options;
  form.reset();
  form.elements.sampler.options[0].textContent = `${sampler} (same)`;
  form.elements.time_limit.placeholder = limit;
  form.onchange = () => showPrice(byId("continuation-price"), form.elements.sampler.value || sampler, cap);
  form.onchange();
  say(byId("continuation-refusal"), "");
  byId("continue-dialog").showModal();
}

async function continueJob(event) {
  event.preventDefault();
  const query = new URLSearchParams(filledIn(event.target));
  // A second click must not make a second job.
  event.target.inert = true;
  try {
    openNewJob(await requestJson(`${jobPath(shown.id)}/continue?${query}`, { method: "POST" }));
    byId("continue-dialog").close();
  } catch (error) {
    say(byId("continuation-refusal"), explain(error));
  } finally {
    event.target.inert = false;
  }
}

onClick("cancel", (path) => request(`${path}/cancel`, { method: "POST" }));
onClick("delete", async (path) => {
  if (!confirm("Delete this job and its solution?")) return;
  await request(path, { method: "DELETE" });
  location.hash = "";
});
onClick("download-solution", (path) => download(`${path}/solution`, "sol"));
onClick("download-json", (path) => download(path, "json"));
onClick("download-report", (path) => download(`${path}/report`, "html"));
byId("continue").onclick = offerToContinue;
byId("continuation").onsubmit = continueJob;
byId("continuation-close").onclick = () => byId("continue-dialog").close();
