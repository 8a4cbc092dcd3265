// Shows all that is wrong with the form at once, each at its field, and takes it away when the field is changed.

import { keyField } from "./api.js";
import { byId } from "./dom.js";
import { currentDraft, currentParts, nodeAt, reveal } from "./form.js";
import { setError } from "./input.js";
import { readDraft, targetsOf } from "./reading.js";
import { faultInWords, placeOf, problemInWords } from "./wording.js";

const summary = byId("plan-error");
const keyNode = keyField.closest(".field");
let marked = new Map();
let ownFaults = [];

keyField.addEventListener("input", () => {
  setError(keyNode, "");
  summarise();
});

export function clearFaults() {
  for (const node of [keyNode, ...marked.values()]) setError(node, "");
  marked = new Map();
  summarise();
}

/** Clears the errors at an edited field and at the groups around it, and those elsewhere that the edit has mended. */
export function clearFaultsAt(edited) {
  const row = edited.slice(0, edited.lastIndexOf("/"));
  const partner = { until: "count", count: "until", min: "max", above: "up_to" }[edited.split("/").at(-1)];
  const remaining = new Set(readDraft(currentDraft()).faults.map(({ pointer }) => pointer));
  for (const [pointer, node] of marked) {
    const isMended = ownFaults.some((fault) => fault.pointer === pointer) && !remaining.has(pointer);
    const isAround = `${edited}/`.startsWith(`${pointer}/`) || node.contains(nodeAt(edited));
    if (!node.isConnected || node.hidden || isAround || isMended || pointer === `${row}/${partner}`) {
      setError(node, "");
      marked.delete(pointer);
    }
  }
  summarise();
}

/** `own` are the page's faults, which come before the service's `problem` at the same field. */
export function showFaults(problem, own = []) {
  clearFaults();
  ownFaults = own;
  if (problem?.code === "unauthorized") {
    setError(keyNode, keyField.value ? "This key is unknown or revoked." : "Fill this in.");
    summarise([problemInWords(problem)]);
    return focusOn(keyNode);
  }
  const parts = currentParts();
  const others = problem && !problem.errors.length ? [problemInWords(problem)] : [];
  for (const { pointer, text } of own) mark(pointer, text);
  for (const error of problem?.errors ?? []) {
    const place = placeOf(inDraft(error.pointer ?? ""), parts);
    const echoes = place && own.some(({ pointer }) => place.type !== "field" && nodeAt(place.pointer).contains(nodeAt(pointer)));
    if (!place) others.push(problemInWords({ errors: [error] }));
    else if (!echoes) mark(place.pointer, faultInWords(error, parts, place));
  }
  summarise(others);
  const first = parts.find(({ pointer }) => marked.has(pointer));
  return first && focusOn(nodeAt(first.pointer));
}

/** A proposal has the plan under /plan, and a target for each goal with odds. */
function inDraft(pointer) {
  const [, target] = pointer.match(/^\/targets\/(\d+)/) ?? [];
  const withOdds = targetsOf(readDraft(currentDraft())).map(({ index }) => index);
  if (pointer === "/targets") return `/goals/${withOdds.at(-1)}/odds`;
  return target ? `/goals/${withOdds[target]}/odds` : pointer.replace(/^\/plan/, "");
}

function mark(pointer, text) {
  if (marked.has(pointer)) return;
  marked.set(pointer, nodeAt(pointer));
  setError(nodeAt(pointer), text);
  reveal(nodeAt(pointer));
}

export function focusOn(node) {
  reveal(node);
  node.querySelector("input, select, button").focus({ preventScroll: true });
  node.scrollIntoView({ block: "center" });
}

function summarise(others = []) {
  const count = marked.size && (marked.size === 1 ? "One field needs a change." : `${marked.size} fields need a change.`);
  summary.textContent = [count, ...new Set(others)].filter(Boolean).join(" ");
}
