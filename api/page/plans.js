// The plans to choose from, and their links.
//
// The browser keeps two things under a plan's name. `saved:` is a plan of the user's as it was last solved, with its
// label and every link that it has had. `draft:` is what has been typed since, or into an example. Both are read afresh
// at each use, as another tab may have changed them.

import { json } from "./api.js";
import { addMonths, daysBetween, isDay, movedPlan, today } from "./dates.js";
import { byId, element, fill } from "./dom.js";
import { OWN_NUMBERS, draftOf, goalName, signature } from "./draft.js";
import { readDraft } from "./reading.js";
import { capital, listed } from "./text.js";

const FIRST = "first";
const GROUPS = ["Your plans", "Examples", "Examples in the paper's model"];
const LISTS = ["held", "basis", "odds", "history", "follows"];
const [list, nameField] = ["example", "plan-name"].map(byId);
const examples = new Map();
let current;
let seen; // the signature of the chosen plan's draft, when this tab last read or wrote it

nameField.addEventListener("input", () => {
  if (nameField.value.trim()) write(`saved:${current}`, { ...read(`saved:${current}`), label: nameField.value.trim() });
  showList();
});

/**
 * Each example is moved to start today. `published` is its plan before that, and `days` how far it was moved. One with
 * a calendar has no `published`: its weekends and holidays do not move along, so it must be solved for its true dates.
 */
export async function loadPlans() {
  const { examples: offered } = (await json("openapi.json")).paths["/v1/plans"].post.requestBody.content["application/json"];
  for (const [name, { summary, value: plan, "x-holdings": { cash, stock } }] of Object.entries(offered)) {
    const days = plan.start ? daysBetween(plan.start, today()) : 0;
    const draft = draftOf(movedPlan(plan, days), { cash, held: [stock], asOf: today(), follows: plan.deposits?.map(() => true) });
    examples.set(name, { label: summary, group: GROUPS[draft.review ? 1 : 2], draft, days, published: plan.calendar ? undefined : plan });
  }
  const { market, fees, stock_limit, min_order, inflation, currency } = offered[FIRST].value;
  const blank = (label, parts) => {
    const draft = draftOf({ start: today(), currency, inflation, market, fees, stock_limit, ...parts }, { asOf: today() });
    return { label, group: GROUPS[0], draft };
  };
  const forLife = { name: "income", date: addMonths(today(), 1), every: "month", until: "death" };
  examples.set("own", blank("A new plan of my own", { goals: [{ date: addMonths(today(), 60), protect: true }] }));
  examples.set("own-income", blank("A new income for life", { goals: [forLife], people: [{}], min_order, accuracy: "fast" }));
  for (const name of storedNames("draft:").filter((each) => !entry(each))) {
    const [, id] = name.match(/^link:(\w+)/) ?? []; // a draft with no saved plan is named after its link
    add(read(`draft:${name}`).draft, id ? [`plan=${id}`] : [], name);
  }
  choose(sessionStorage.getItem("chosen") ?? localStorage.getItem("chosen"));
}

export const chosen = () => entry(current);

/** What the form should hold. */
export function chosenDraft() {
  const draft = latestDraft();
  seen = signature(draft);
  return draft;
}

export function choose(name = current) {
  current = entry(name) ? name : FIRST;
  write("chosen", current);
  sessionStorage.setItem("chosen", current);
  nameField.value = chosen().label;
  showList();
}

/** Keeps what is typed. What another tab has typed meanwhile, unseen by this one, is kept as a plan of its own. */
export function keep(draft) {
  if (!chosen()) choose(add(draft, []));
  else if (![seen, signature(draft)].includes(signature(latestDraft()))) add(latestDraft(), []);
  if (signature(draft) === signature(chosen().draft)) localStorage.removeItem(`draft:${current}`);
  else write(`draft:${current}`, draft);
  chosenDraft();
  showList();
}

/** Saves a draft that has been solved. An example that was changed becomes a plan of the user's, and is itself as new. */
export function save(draft, link) {
  const [name, { label, links, draft: before }] = [current, chosen()];
  if (!links && signature(draft) === signature(before)) return;
  const saved = links ? write(`saved:${name}`, { label, draft, links: [...links.filter((each) => each !== link), link] }) && name : add(draft, [link]);
  if (!saved) return;
  localStorage.removeItem(`draft:${name}`);
  choose(saved);
  chosenDraft();
}

/** Gives the name of a new saved plan, unless there is no room for it. */
export function add(draft, links, name = `plan:${crypto.getRandomValues(new Uint32Array(2)).join("-")}`) {
  const goals = capital(listed(draft.goals.slice(0, 3).map(goalName)));
  const taken = storedNames("saved:").map((each) => entry(each).label);
  let label = goals;
  for (let number = 2; taken.includes(label); number++) label = `${goals} (${number})`;
  return write(`saved:${name}`, { label, draft, links }) && name;
}

export function removeChosen() {
  for (const kind of ["draft", "saved"]) localStorage.removeItem(`${kind}:${current}`);
  choose(FIRST);
}

/**
 * Chooses the saved plan that a link belongs to, and says whether there is one. An old link never takes the plan back
 * in time, but one that is new to this browser, as from another device, brings its holdings if they are the latest.
 */
export function chooseLinked(text) {
  const link = readLink(text);
  const names = storedNames("saved:");
  const name = names.find((each) => entry(each).links.includes(text))
    ?? names.find((each) => entry(each).links.some((known) => readLink(known).id === link.id));
  if (!name) return false;
  const { label, draft, links } = entry(name);
  const { plan, own } = readDraft(draft);
  const dayOf = ({ asOf, paid }) => asOf || paid || plan.start || "";
  if (!links.includes(text) && dayOf(link.own) >= dayOf(own)) {
    const { odds, history, follows } = own;
    const paid = [own.paid, link.own.paid].filter(Boolean).sort().at(-1);
    write(`saved:${name}`, { label, draft: draftOf(plan, { ...link.own, odds, history, follows, paid }), links: [text, ...links] });
  }
  choose(name);
  return true;
}

/** A link is what follows the # of the address, which a browser sends to no server. */
export function linkOf({ job, proposal, own, days }) {
  const lists = LISTS.filter((key) => own[key].some((each) => each !== null)).map((key) => [key, own[key].join("~")]);
  const more = Object.entries({ on: own.asOf, paid: own.paid, survivor: own.survivor, proposal: proposal?.id, moved: days || undefined });
  const pairs = [["plan", job.id], ...OWN_NUMBERS.map((key) => [key, own[key]]), ...lists, ...more].filter(([, value]) => value !== undefined);
  return pairs.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join("&");
}

export function readLink(text) {
  const parameters = new URLSearchParams(text);
  const amount = (each) => (each && Number.isFinite(Number(each)) ? Number(each) : undefined);
  const date = (each) => (isDay(each) && Date.parse(each) ? each : undefined);
  const parse = { history: (each) => each || undefined, follows: Boolean };
  const lists = LISTS.map((key) => [key, parameters.get(key)?.split("~").map(parse[key] ?? amount)]);
  const asOf = parameters.has("on") ? (date(parameters.get("on")) ?? "") : undefined;
  const numbers = OWN_NUMBERS.map((key) => [key, amount(parameters.get(key))]);
  const own = { asOf, paid: date(parameters.get("paid")), survivor: parameters.get("survivor"), ...Object.fromEntries([...numbers, ...lists]) };
  const days = Math.trunc(amount(parameters.get("moved")) ?? 0);
  return { id: parameters.get("plan"), proposal: parameters.get("proposal"), own, days: Math.abs(days) < 100_000 ? days : 0 };
}

function entry(name) {
  const saved = read(`saved:${name}`);
  return examples.get(name) ?? (saved && { ...saved, group: GROUPS[0] });
}

function latestDraft() {
  return read(`draft:${current}`)?.draft ?? chosen().draft;
}

function showList() {
  const byLabel = (one, other) => entry(one).label.localeCompare(entry(other).label);
  const groups = Map.groupBy([...storedNames("saved:").sort(byLabel), ...examples.keys()], (name) => entry(name).group);
  fill(list, GROUPS.map((label) => element("optgroup", groups.get(label)?.map((name) => new Option(entry(name).label, name)), { label })));
  list.value = current;
  byId("reset").hidden = !read(`draft:${current}`);
  byId("saved").hidden = examples.has(current);
}

function storedNames(prefix) {
  return Object.keys(localStorage).filter((key) => key.startsWith(prefix) && read(key)).map((key) => key.slice(prefix.length));
}

/** Gives an object with a `draft`, or nothing if what is stored is no plan. */
function read(key) {
  try {
    const stored = JSON.parse(localStorage.getItem(key));
    const found = key.startsWith("draft:") ? { draft: stored } : stored;
    const { goals, deposits, fees, market } = found.draft;
    found.draft.people ??= []; // an earlier release kept none
    return [goals, deposits, fees, market.funds].every(Array.isArray) ? found : undefined;
  } catch {
    return undefined;
  }
}

function write(key, value) {
  try {
    localStorage.setItem(key, typeof value === "string" ? value : JSON.stringify(value));
    return true;
  } catch {
    byId("no-room").hidden = false;
    return false;
  }
}
