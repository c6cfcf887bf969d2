// Who is signed in, and this month's QPU budget.

import { hasToken, poll, signOut } from "./api.js";
import { byId, duration, html, number } from "./elements.js";

/** What GET /me last said. It is empty until then. */
export const me = {};

export async function refreshAccount() {
  const [profile, usage] = await Promise.all([poll("me"), poll("usage")]);
  Object.assign(me, profile);
  byId("user").textContent = me.name;
  byId("account").hidden = !hasToken();
  showBudget(usage);
}

function showBudget({ month, server, users }) {
  const left = me.qpu_seconds_left;
  byId("budget").hidden = false;
  byId("budget-left").textContent = left === null ? "No limit" : `${duration(left)} left`;
  byId("budget-left").className = left === 0 ? "badge error" : "muted";
  byId("budget-month").textContent = `QPU time spent in ${month} (UTC). Deleted jobs count too.`;
  const accounts = [...users, { ...server, name: "Whole server" }];
  byId("accounts").replaceChildren(...accounts.map(accountRow));
}

function accountRow({ name, spent, budget }) {
  const amount = budget === null ? duration(spent) : `${duration(spent)} of ${number(budget)} s`;
  const bar = budget ? [html("progress", { max: budget, value: spent, "aria-hidden": true })] : [];
  return html("li", {}, html("span", {}, name), html("strong", {}, amount), ...bar);
}

byId("sign-out").onclick = signOut;
