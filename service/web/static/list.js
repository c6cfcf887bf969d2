// The list of jobs, with its search, its filter and its pages.

import { me } from "./account.js";
import { poll, reportingOutage } from "./api.js";
import { byId, html, number } from "./elements.js";
import { measureOf } from "./terms.js";

const PAGE_SIZE = 8;

/** The `before` of each page after the first, up to the one that is shown. */
const cursors = [];
let latestQuery;

export function badge(job) {
  const label = job.state === "done" ? (job.result?.status ?? job.state) : job.state;
  return html("span", { class: `badge ${label}` }, label);
}

export async function refreshList() {
  const filter = { search: byId("search").value.trim(), state: byId("state-filter").value };
  const given = Object.entries({ ...filter, limit: PAGE_SIZE, before: cursors.at(-1) });
  const query = (latestQuery = new URLSearchParams(given.filter(([, value]) => value)));
  const { jobs, next } = await poll(`jobs?${query}`);
  if (query !== latestQuery) return;
  showRows(jobs);
  byId("no-jobs").hidden = jobs.length > 0;
  byId("no-jobs").textContent = filter.search || filter.state ? "No job matches." : "None yet.";
  byId("newer").hidden = !cursors.length;
  byId("older").hidden = next === null;
  byId("older").onclick = () => {
    if (cursors.at(-1) !== next) cursors.push(next);
    reportingOutage(refreshList);
  };
}

/** Open a job that was just made, and turn the list to where it is. */
export function openNewJob(job) {
  cursors.length = 0;
  byId("search").value = byId("state-filter").value = "";
  location.hash = job.id;
}

export function updateRow(job) {
  const row = [...byId("jobs").children].find((row) => row.dataset.id === job.id);
  if (row) fillRow(row.firstChild, job);
}

/** Rows that stay are not moved, so they keep the keyboard's focus. */
function showRows(jobs) {
  const list = byId("jobs");
  for (const row of [...list.children]) if (!jobs.some((job) => job.id === row.dataset.id)) row.remove();
  jobs.forEach((job, index) => {
    if (list.children[index]?.dataset.id !== job.id) {
      const row = html("li", { "data-id": job.id }, html("a", { href: `#${job.id}` }));
      list.insertBefore(row, list.children[index] ?? null);
    }
    fillRow(list.children[index].firstChild, job);
  });
}

function fillRow(link, job) {
  const clock = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };
  const owner = me.name && job.owner !== me.name && job.owner;
  const origin = [owner, new Date(job.created).toLocaleString(undefined, clock), job.batch];
  link.ariaCurrent = `#${job.id}` === location.hash;
  link.replaceChildren(
    html("strong", {}, job.name),
    badge(job),
    html("span", { class: "muted" }, origin.filter(Boolean).join(" · ")),
    html("span", { class: "muted" }, standing(job)),
  );
}

function standing({ place, result }) {
  if (place) return `place ${number(place)}`;
  return result && result.objective !== null ? `${measureOf(result)} ${number(result.objective)}` : "";
}

byId("search").oninput = byId("state-filter").onchange = () => {
  cursors.length = 0;
  reportingOutage(refreshList);
};
byId("newer").onclick = () => {
  cursors.pop();
  reportingOutage(refreshList);
};
