// The list of plans to choose from. Each keeps its own changes in the browser, so that none is lost by moving on.

import { json } from "./api.js";
import { addMonths, daysBetween, movedPlan, today } from "./dates.js";
import { byId, element, fill } from "./dom.js";
import { draftOf, goalName, signature } from "./draft.js";
import { capital, listed } from "./text.js";

const FIRST = "first";
const PREFIX = "draft:";
const list = byId("example");
const entries = new Map();
const changed = new Map();

/** Each example is moved to start today. `published` is its plan before that, and `days` how far it was moved. */
export async function loadShelf() {
  const { examples } = (await json("openapi.json")).paths["/v1/plans"].post.requestBody.content["application/json"];
  for (const [name, { summary, value: published, "x-holdings": { cash, stock } }] of Object.entries(examples)) {
    const days = published.start ? daysBetween(published.start, today()) : 0;
    const draft = draftOf(movedPlan(published, days), { cash, held: [stock] });
    const group = published.review ? "Examples" : "Examples in the paper's model";
    entries.set(name, { label: capital(summary.replace(/^With reviews: /, "")), group, draft, published, days });
  }
  entries.set("own", { label: "A new plan of my own", group: "Your plans", draft: emptyDraft() });
  for (const key of Object.keys(localStorage).filter((each) => each.startsWith(PREFIX))) restore(key.slice(PREFIX.length));
  const last = sessionStorage.getItem("chosen") ?? localStorage.getItem("chosen");
  choose(entries.has(last) ? last : FIRST);
}

export const chosen = () => entries.get(list.value);
export const chosenDraft = () => changed.get(list.value) ?? chosen().draft;

export function choose(name) {
  const groups = Map.groupBy(entries, ([, { group }]) => group);
  const option = ([value, { label }]) => new Option(label, value);
  const order = ["Examples", "Your plans", "Examples in the paper's model"];
  fill(list, order.map((label) => element("optgroup", groups.get(label)?.map(option), { label })));
  list.value = name;
  remember();
}

export function remember() {
  store("chosen", list.value);
  sessionStorage.setItem("chosen", list.value);
  byId("reset").hidden = !changed.has(list.value);
}

export function keep(draft) {
  if (signature(draft) === signature(chosen().draft)) {
    changed.delete(list.value);
    localStorage.removeItem(PREFIX + list.value);
  } else {
    changed.set(list.value, structuredClone(draft));
    store(PREFIX + list.value, JSON.stringify(draft));
  }
  remember();
}

/** A plan from a link gets an entry of its own. One that has the user's changes is never written over. */
export function addLinked(id, draft) {
  let name = `link:${id}`;
  while (changed.has(name)) name += "+";
  entries.set(name, linkedEntry(draft));
  choose(name);
}

function linkedEntry(draft) {
  return { label: `From a link: ${listed(draft.goals.slice(0, 3).map(goalName))}`, group: "Your plans", draft };
}

function restore(name) {
  try {
    const draft = JSON.parse(localStorage.getItem(PREFIX + name));
    if (![draft.goals, draft.deposits, draft.fees, draft.market.funds].every(Array.isArray)) return;
    changed.set(name, draft);
    if (!entries.has(name)) entries.set(name, { ...linkedEntry(draft), draft: emptyDraft() });
  } catch {
    // What cannot be read is no draft.
  }
}

function store(key, text) {
  try {
    localStorage.setItem(key, text);
  } catch {
    byId("plan-status").textContent = "This browser has no room to keep the draft.";
  }
}

function emptyDraft() {
  const { market, fees, stock_limit, inflation, currency, review } = entries.get(FIRST).published;
  const goals = [{ date: addMonths(today(), 60), protect: true }];
  return draftOf({ start: today(), currency, inflation, review, market, fees, stock_limit, goals }, {});
}
