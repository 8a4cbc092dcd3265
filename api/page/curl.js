// The link to a solved plan, and its requests as commands to paste. The key stays out, and comes from the environment.

import { keyField } from "./api.js";
import { byId } from "./dom.js";
import { actionRequest } from "./solving.js";
import { day, when } from "./text.js";

for (const command of document.querySelectorAll(".command")) {
  const text = command.querySelector("pre");
  command.querySelector("button").addEventListener("click", () => copy(text.textContent, byId("copied"), () => {
    getSelection().selectAllChildren(text);
    return "The command is selected, for you to copy.";
  }));
}
byId("copy-link").addEventListener("click", () => copy(location.href, byId("link-copied"), () => "Copy the address of this page."));

export function showRequests({ job, days }) {
  showCurl("curl-plan", "v1/plans", job.request, " -H 'Prefer: wait=60'");
  byId("published").textContent = days
    ? `This example is unchanged, so it is solved as it is published, from ${day(job.request.start)}. The page moves its dates to start today.`
    : "";
  byId("copied").textContent = byId("link-copied").textContent = "";
}

/** The question that was asked last: today's, or the explorer's. */
export function showQuestion(solved, question) {
  const { path, body } = actionRequest(solved, question);
  byId("curl-action").querySelector("h3").textContent = `Ask what to do ${when(question)}`;
  showCurl("curl-action", path, body, "");
}

function showCurl(id, path, body, options) {
  const lines = [`curl -sS ${quoted(new URL(path, document.baseURI).href)}`];
  if (keyField.value.trim()) lines.push('-H "Authorization: Bearer $GOALFOLIO_API_KEY"');
  lines.push(`-H 'Content-Type: application/json'${options}`, `-d ${quoted(laidOut(body))}`);
  byId(id).querySelector("pre").textContent = lines.join(" \\\n  ");
}

function laidOut(body) {
  return `{\n${Object.entries(body).map(([key, value]) => `    "${key}": ${JSON.stringify(value)}`).join(",\n")}\n  }`;
}

function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** A page that is not on HTTPS or localhost has no clipboard. */
async function copy(text, status, otherwise) {
  try {
    await navigator.clipboard.writeText(text);
    status.textContent = "Copied.";
  } catch {
    status.textContent = otherwise();
  }
}
