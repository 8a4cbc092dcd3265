// Calls the public API. URLs are relative, so the page also works behind a proxy's prefix.

import { byId } from "./dom.js";

export const keyField = byId("key");
keyField.value = sessionStorage.getItem("key") ?? "";
keyField.addEventListener("input", () => sessionStorage.setItem("key", keyField.value));

/** An error of the API, or one of the page's own in the same form. */
export class Problem extends Error {
  constructor({ detail, code, errors }) {
    super(detail);
    this.code = code;
    this.errors = errors ?? [];
  }
}

/** A `body` is sent by POST, as JSON. */
async function send(path, { body, method = body ? "POST" : "GET", headers = {}, signal } = {}) {
  const key = keyField.value.trim();
  if (/[^!-~]/.test(key)) throw new Problem({ code: "unauthorized", detail: "This is no API key." });
  if (key) headers.Authorization = `Bearer ${key}`;
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { method, headers, signal, body: JSON.stringify(body) }).catch(lost);
  if (response.ok) return response;
  throw new Problem(await response.json().catch(() => ({ detail: `The service answered ${response.status}.` })));
}

export async function json(path, options) {
  const answer = await (await send(path, options)).json().catch(lost);
  options?.signal?.throwIfAborted();
  return answer;
}

/** Queues a job, and gives it once it has succeeded. One that nobody waits for any more is deleted, which stops it. */
export async function runJob(path, body, { signal, report }) {
  signal.throwIfAborted();
  let job = await json(path, { body }); // without the signal, as only the answer says what there is to delete
  const own = `v1/${path.split("/").at(-1)}/${job.id}`;
  try {
    signal.throwIfAborted();
    while (job.status !== "succeeded") {
      if (job.status === "failed") throw new Problem(job.error);
      if (job.status === "cancelled") throw new Problem({ code: "cancelled", detail: "It was cancelled." });
      report(job);
      job = await json(own, { headers: { Prefer: "wait=0.5" }, signal });
    }
    return job;
  } catch (error) {
    discard(own);
    throw error;
  }
}

export function discard(path) {
  send(path, { method: "DELETE" }).catch(() => {}); // one that stays does no harm
}

/** Gives a function that aborts the signal which it gave last, and gives a new one. */
export function turns() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

/** Makes a handler for `catch` that passes over abandoned work, and lets a fault of the page itself through. */
export function onProblem(signal, handle) {
  return (error) => {
    if (signal.aborted) return;
    if (!(error instanceof Problem)) throw error;
    handle(error);
  };
}

function lost() {
  throw new Problem({ detail: "The service does not answer. Check that it runs, and try again." });
}
