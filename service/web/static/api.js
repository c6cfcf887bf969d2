// Calls to the service. The token travels only in the Authorization header.
//
// A browser has six connections to a server for all its tabs, so the page polls and never holds one open.

import { byId, parseJson, say } from "./elements.js";

const PATIENCE_MILLISECONDS = 15_000;

class Refusal extends Error {
  constructor(status, { detail, line }) {
    super(typeof detail === "string" ? detail : `The server answered ${status}.`);
    Object.assign(this, { status, line });
  }
}

let asking = null;

/** One dialog serves every request that is waiting. */
function askForToken() {
  asking ??= new Promise((resolve) => {
    byId("token-refused").hidden = !hasToken();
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

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

export function signOut() {
  sessionStorage.removeItem("token");
  location.assign(location.pathname);
}

/** Takes the settings of `fetch`. With `impatient`, a server that does not answer is an error too. */
export async function request(path, { impatient, ...settings } = {}) {
  for (;;) {
    await asking;
    const token = sessionStorage.getItem("token");
    // A header holds bytes, so a token beyond ASCII goes as UTF-8.
    const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
    const response = await fetch(path, {
      ...settings,
      headers: token ? { Authorization: `Bearer ${bytes}` } : {},
      signal: impatient ? AbortSignal.timeout(PATIENCE_MILLISECONDS) : undefined,
    });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal(response.status, await response.json().catch(() => ({})));
    if (token === sessionStorage.getItem("token")) await askForToken();
  }
}

export async function requestJson(path, settings) {
  return parseJson(await (await request(path, settings)).text());
}

export const poll = (path) => requestJson(path, { impatient: true });

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function explain(error) {
  return error instanceof Refusal ? error.message : "The server cannot be reached.";
}

/** Run a refresh that will be repeated, and say so at the top of the page if it fails. */
export async function reportingOutage(refresh) {
  try {
    await refresh();
    say(byId("connection"), "");
    return true;
  } catch (error) {
    say(byId("connection"), `${explain(error)} Trying again.`);
    return false;
  }
}
