// The form that submits a job. Its fields come from the server's own description of the options.

import { explain, request, requestJson } from "./api.js";
import { byId, counted, html, say } from "./elements.js";

const MAIN_FIELDS = ["sampler", "qubits", "strategy", "time_limit"];
const LABELS = { qubits: "Qubit budget", time_limit: "Time limit (s)", max_qpu_seconds: "QPU cap (s)" };
const LARGEST_QUOTED_BYTES = 64e6;

let chosen = null;

export async function setUpForm(onSubmitted) {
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
  byId("submission").onsubmit = (event) => {
    event.preventDefault();
    if (byId("solve").ariaDisabled !== "true") submit(onSubmitted);
  };

  const { examples, fields } = await requestJson("static/form.json");
  byId("examples").append(...examples.map(exampleButton));
  for (const field of fields) {
    byId(MAIN_FIELDS.includes(field.name) ? "main-fields" : "more-fields").append(control(field));
  }
}

function control({ name, type, choices, description }) {
  const label = LABELS[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
  if (type === "boolean") {
    return html(
      "label",
      { class: "check", title: description },
      html("input", { type: "checkbox", name, value: true }),
      label,
    );
  }
  const inputmode = { integer: "numeric", number: "decimal" }[type] ?? "text";
  const input = choices
    ? html(
        "select",
        { name },
        html("option", { value: "" }, "default"),
        ...choices.map((choice) => html("option", {}, choice)),
      )
    : html("input", { name, inputmode, placeholder: "default", autocomplete: "off" });
  return html("label", { class: "field", title: description }, label, input);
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
  chosen = problem;
  byId("chosen").textContent = problem.name;
  byId("chosen-detail").textContent = detail;
  for (const button of byId("examples").querySelectorAll("button")) button.ariaPressed = button === pressed;
  say(byId("refusal"), "");
}

async function submit(onSubmitted) {
  if (!chosen) return say(byId("refusal"), "Choose a file or an example first.");
  const given = [...new FormData(byId("submission"))].map(([name, value]) => [name, value.trim()]);
  const query = new URLSearchParams([["name", chosen.name], ...given.filter(([, value]) => value)]);
  say(byId("refusal"), "");
  Object.assign(byId("solve"), { ariaDisabled: true, textContent: "Sending…" });
  let body;
  try {
    body = await chosen.load();
    onSubmitted(await requestJson(`jobs?${query}`, { method: "POST", body }));
  } catch (error) {
    say(byId("refusal"), explain(error));
    if (error.line) byId("refusal").append(await excerpt(body, error.line));
    byId("refusal").scrollIntoView({ block: "nearest" });
  } finally {
    Object.assign(byId("solve"), { ariaDisabled: false, textContent: "Solve" });
  }
}

/** The faulty line between its neighbours. Nothing for an archive, whose lines only the server has seen. */
async function excerpt(file, line) {
  const bytes = new Uint8Array(await file.slice(0, LARGEST_QUOTED_BYTES).arrayBuffer());
  const encoding = { 0xfe: "utf-16be", 0xff: "utf-16le" }[bytes[0]] ?? "utf-8";
  const text = new TextDecoder(encoding).decode(bytes);
  const lines = text.split(/\r{0,2}\n|\r/, line + 1);
  if (/^(BZh|\x1f)|\0/.test(text.slice(0, 100)) || lines.length < line) return "";
  const first = Math.max(1, line - 1);
  const quoted = lines
    .slice(first - 1)
    .map((content, index) =>
      html(
        first + index === line ? "mark" : "span",
        {},
        html("i", {}, `${first + index}`),
        content.slice(0, 200),
      ),
    );
  return html("pre", { class: "excerpt" }, ...quoted);
}
