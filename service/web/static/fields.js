// The options as form fields, with the value that each takes if left empty, and what a sampler costs.

import { me } from "./account.js";
import { capitalised, duration, html } from "./elements.js";

const LABELS = {
  qubits: "Qubit budget",
  time_limit: "Time limit (s)",
  max_qpu_seconds: "QPU cap (s)",
  annealing_time: "Anneal (µs)",
};

// What an option comes to if the server leaves it open.
const OPEN = { qubits: "150", reads: "4", rounds: "no limit", seed: "random", format: "any" };
const OPEN_ON_QPU = {
  qubits: "what fits",
  reads: "what suits it",
  solver: "Ocean's choice",
  annealing_time: "the solver's",
  chain_strength: "adapted",
};

/** A sampler that is named module:Class may be a paid one. */
const isClass = (sampler) => sampler.includes(":");

export function control({ name, type, choices, description }) {
  const label = LABELS[name] ?? capitalised(name.replaceAll("_", " "));
  if (type === "boolean") {
    const box = html("input", { type: "checkbox", name, value: true });
    return html("label", { class: "check", title: description }, box, label);
  }
  const inputmode = { integer: "numeric", number: "decimal" }[type] ?? "text";
  const input = choices ? select(name, choices) : html("input", { name, inputmode, autocomplete: "off" });
  return html("label", { class: "field", title: description }, label, input);
}

function select(name, choices) {
  const text = (value) => (name === "sampler" && value === "qpu" ? "qpu (paid)" : value);
  const options = choices.map((value) => html("option", { value }, text(value)));
  return html("select", { name }, html("option", { value: "" }), ...options);
}

/** The names and values of the fields that are not empty. */
export function filledIn(form) {
  return [...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value);
}

/** Some defaults depend on the sampler and the strategy. Returns the options in force. */
export function showDefaults(form, limits) {
  const inForce = { ...me.defaults, ...Object.fromEntries(filledIn(form)) };
  const open = { ...OPEN, ...(inForce.sampler === "qpu" && OPEN_ON_QPU) };
  const defaults = { ...me.defaults, memory: `${Math.round(me.defaults.memory / 2 ** 20)}MiB` };
  if (inForce.strategy === "exact") defaults.time_limit = limits.max_time_limit;
  for (const field of form.querySelectorAll(".field > [name]")) {
    const text = defaults[field.name] ?? open[field.name] ?? "none";
    if (field.options) field.options[0].textContent = `${text} (default)`;
    else field.placeholder = text;
  }
  return inForce;
}

export function showPrice(node, sampler, cap) {
  const mayCost = sampler === "qpu" || isClass(sampler);
  const left = me.qpu_seconds_left === null ? "" : ` You have ${duration(me.qpu_seconds_left)} left this month.`;
  node.className = mayCost ? "notice warning" : "muted";
  node.textContent = mayCost
    ? `${isClass(sampler) ? "May cost" : "Costs"} money: up to ${cap} s of QPU time.${left}`
    : "Free: this sampler uses no QPU time.";
}
