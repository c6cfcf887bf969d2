// Calls to the service. The token travels only in the Authorization header.

import { byId, parseJson } from "./elements.js";

export class Refusal extends Error {
  constructor(status, { detail, line }) {
    super(typeof detail === "string" ? detail : `The server answered ${status}.`);
    Object.assign(this, { status, line });
  }
}

let asking = null;

/** One dialog serves every request that is waiting. */
function askForToken() {
  asking ??= new Promise((resolve) => {
    byId("token-refused").hidden = !sessionStorage.getItem("token");
    byId("token").value = "";
    byId("sign-in").onclose = () => {
      sessionStorage.setItem("token", byId("token").value.trim());
      asking = null;
      resolve();
    };
    byId("sign-in").showModal();
  });
  return asking;
}

export async function request(path, settings = {}) {
  for (;;) {
    await asking;
    const token = sessionStorage.getItem("token");
    // A header holds bytes, so a token beyond ASCII goes as UTF-8.
    const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
    const response = await fetch(path, {
      ...settings,
      headers: token ? { Authorization: `Bearer ${bytes}` } : {},
    });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal(response.status, await response.json().catch(() => ({})));
    if (token === sessionStorage.getItem("token")) await askForToken();
  }
}

export async function requestJson(path, settings) {
  return parseJson(await (await request(path, settings)).text());
}

export function explain(error) {
  return error instanceof Refusal ? error.message : "The server cannot be reached.";
}

/** Server-sent events, read with fetch because EventSource cannot send a header. */
export async function* events(path, signal) {
  const reader = (await request(path, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop();
    const latest = lines.findLast((line) => line.startsWith("data:"));
    if (latest) yield parseJson(latest.slice("data:".length));
  }
}
