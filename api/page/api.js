// Calls the public API. URLs are relative, so the page also works behind a proxy's prefix.

export const keyField = document.getElementById("key");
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

export async function send(path, { method = "GET", body, headers = {} } = {}) {
  const key = keyField.value.trim();
  if (/[^!-~]/.test(key)) throw new Problem({ code: "unauthorized", detail: "This is no API key." });
  if (key) headers.Authorization = `Bearer ${key}`;
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Problem({ detail: "The service does not answer. Check that it runs, and try again." });
  });
  if (response.ok) return response;
  throw new Problem(await response.json().catch(() => ({ detail: `The service answered ${response.status}.` })));
}

export async function json(path, options) {
  return (await send(path, options)).json();
}

/** Watches a job until it has succeeded, and tells `report` how it stands meanwhile. */
export async function succeeded(path, report) {
  for (;;) {
    const job = await json(path, { headers: { Prefer: "wait=0.25" } });
    if (job.status === "succeeded") return job;
    if (job.status === "failed") throw new Problem(job.error);
    if (job.status === "cancelled") throw new Problem({ code: "cancelled", detail: "It was cancelled." });
    report(job);
  }
}

/** Runs `work` one call at a time, skipping all but the latest of those that come meanwhile. */
export function latestOnly(work) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}
