// A request as a command to paste. The key stays out of it, and comes from the environment.

import { keyField } from "./api.js";

const copied = document.getElementById("copied");

for (const command of document.querySelectorAll(".command")) {
  command.querySelector("button").addEventListener("click", () => copy(command.querySelector("pre")));
}

export function showCurl(id, path, body) {
  const lines = [`curl -sS ${quoted(new URL(path, document.baseURI).href)}`];
  if (keyField.value.trim()) lines.push('-H "Authorization: Bearer $GOALFOLIO_API_KEY"');
  if (body) lines.push("-H 'Content-Type: application/json' -H 'Prefer: wait=60'", `-d ${quoted(laidOut(body))}`);
  document.querySelector(`#${id} pre`).textContent = lines.join(" \\\n  ");
  copied.textContent = "";
}

export function clearCurl(id) {
  document.querySelector(`#${id} pre`).textContent = "";
}

function laidOut(body) {
  return `{\n${Object.entries(body).map(([key, value]) => `    "${key}": ${JSON.stringify(value)}`).join(",\n")}\n  }`;
}

function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text.textContent);
    copied.textContent = "Copied.";
  } catch {
    getSelection().selectAllChildren(text); // a page that is not on HTTPS or localhost has no clipboard
    copied.textContent = "The command is selected, for you to copy.";
  }
}
