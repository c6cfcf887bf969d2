// The form that submits a job. Its fields come from the server's own description of the options.

import { refreshAccount } from "./account.js";
import { explain, request, requestJson } from "./api.js";
import { byId, counted, html, say } from "./elements.js";
import { control, filledIn, showDefaults, showPrice } from "./fields.js";
import { openNewJob } from "./list.js";

const MAIN_FIELDS = ["sampler", "qubits", "strategy", "time_limit"];
const LARGEST_QUOTED_BYTES = 64e6;

let chosen, limits;

export async function setUpForm() {
  const [{ examples, fields }, ceilings] = await Promise.all([
    requestJson("static/form.json"),
    requestJson("limits"),
    refreshAccount(),
  ]);
  limits = ceilings;
  byId("examples").append(...examples.map(exampleButton));
  for (const field of fields) {
    byId(MAIN_FIELDS.includes(field.name) ? "main-fields" : "more-fields").append(control(field));
    if (field.name === "sampler") byId("continuation-fields").append(control(field));
    if (field.name === "time_limit") byId("continuation-fields").prepend(control(field));
  }
  byId("submission").oninput = refreshForm;
  refreshForm();
}

/** The defaults and the price follow the fields and the budget. */
export function refreshForm() {
  if (!limits) return;
  const { sampler, max_qpu_seconds: cap } = showDefaults(byId("submission"), limits);
  showPrice(byId("price"), sampler, cap);
}

function takeFiles() {
  byId("file").onchange = ({ target }) => target.files.length && chooseFile(target.files[0]);
  byId("file").onclick = ({ target }) => void (target.value = "");
  document.ondragover = (event) => {
    event.preventDefault();
    byId("drop").classList.add("active");
  };
  document.ondragleave = () => byId("drop").classList.remove("active");
  document.ondrop = (event) => {
    event.preventDefault();
    byId("drop").classList.remove("active");
    const { files } = event.dataTransfer;
    if (files.length === 1) chooseFile(files[0]);
    else say(byId("refusal"), "Drop one file at a time.");
  };
}

function exampleButton({ name, title, description }) {
  const button = html("button", { type: "button", "aria-pressed": false, title: description }, title);
  const load = async () => (await request(`static/examples/${name}`)).blob();
  button.onclick = () => choose({ name, load }, description, button);
  return button;
}

function chooseFile(file) {
  choose({ name: file.name, load: async () => file }, counted(file.size, "byte"));
}

function choose(problem, detail, pressed) {
  // A starting answer belongs to one problem.
  if (chosen) byId("initial").value = "";
  chosen = problem;
  byId("chosen").textContent = problem.name;
  byId("chosen-detail").textContent = detail;
  for (const button of byId("examples").querySelectorAll("button")) button.ariaPressed = button === pressed;
  say(byId("refusal"), "");
}

async function submit(event) {
  event.preventDefault();
  if (byId("solve").ariaDisabled === "true") return;
  if (!chosen) return say(byId("refusal"), "Choose a file or an example first.");
  const query = new URLSearchParams([["name", chosen.name], ...filledIn(byId("submission"))]);
  say(byId("refusal"), "");
  Object.assign(byId("solve"), { ariaDisabled: true, textContent: "Sending…" });
  let file;
  try {
    file = await chosen.load();
    openNewJob(await requestJson(`jobs?${query}`, { method: "POST", body: withStartingAnswer(file) }));
  } catch (error) {
    say(byId("refusal"), explain(error));
    if (error.line) byId("refusal").append(await excerpt(file, error.line));
    byId("refusal").scrollIntoView({ block: "nearest" });
  } finally {
    Object.assign(byId("solve"), { ariaDisabled: false, textContent: "Solve" });
  }
}

function withStartingAnswer(file) {
  const [initial] = byId("initial").files;
  if (!initial) return file;
  const body = new FormData();
  body.append("file", file);
  body.append("initial", initial);
  return body;
}

/** The faulty line between its neighbours. Nothing for an archive, whose lines only the server has seen. */
async function excerpt(file, line) {
  const bytes = new Uint8Array(await file.slice(0, LARGEST_QUOTED_BYTES).arrayBuffer());
  const encoding = { 0xfe: "utf-16be", 0xff: "utf-16le" }[bytes[0]] ?? "utf-8";
  const text = new TextDecoder(encoding).decode(bytes);
  const lines = text.split(/\r{0,2}\n|\r/, line + 1);
  if (/^(BZh|\x1f)|\0/.test(text.slice(0, 100)) || lines.length < line) return "";
  const first = Math.max(1, line - 1);
  const quoted = lines.slice(first - 1).map((content, index) => {
    const tag = first + index === line ? "mark" : "span";
    return html(tag, {}, html("i", {}, `${first + index}`), content.slice(0, 200));
  });
  return html("pre", { class: "excerpt" }, ...quoted);
}

takeFiles();
byId("submission").onsubmit = submit;
