// Draws the form of a draft, and writes into the draft what is typed.

import { isDay } from "./dates.js";
import { button, byId, element, fill } from "./dom.js";
import { get, lastGoalDay, needsPeople, set } from "./draft.js";
import { control, showValue, valueOf } from "./input.js";
import { blankPerson, layoutOf, partsOf } from "./layout.js";
import { isPast } from "./reading.js";

const body = byId("fields");
const nodes = new Map();
let draft;
let updates;
let notify;
let removed = [];

byId("restore").addEventListener("click", () => {
  const { pointer, index, entry } = removed.pop();
  rearrange(pointer, (entries) => entries.splice(index, 0, entry));
  focusOnList(pointer);
});

export const currentDraft = () => draft;
export const currentParts = () => partsOf(layoutOf(draft));
export const nodeAt = (pointer) => nodes.get(pointer);

/** Calls `listener` with the pointer of each field or list that the user changes. */
export function onEdit(listener) {
  notify = listener;
}

/** Draws a copy of the draft. What was unfolded stays so. A removed row can be put back only into the same plan. */
export function showDraft(shown, { isSamePlan = false } = {}) {
  if (!isSamePlan) removed = [];
  byId("removed").hidden = !removed.length;
  byId("removed").firstElementChild.textContent = removed.length ? `${removed.at(-1).name} is removed.` : "";
  const open = new Set([...body.querySelectorAll("details[open]")].map(({ dataset }) => dataset.place));
  draft = structuredClone(shown);
  if (lacksPeople()) draft.people.push(blankPerson());
  nodes.clear();
  updates = [];
  fill(body, layoutOf(draft).map((part, index) => draw(part, String(index))));
  for (const details of body.querySelectorAll("details")) details.open = open.has(details.dataset.place);
  refresh();
}

/** Unfolds whatever hides the node. */
export function reveal(node) {
  for (let details = node.closest("details"); details; details = details.parentElement.closest("details")) details.open = true;
}

/** Labels, units and what applies follow the values. The parts stay in the order in which they were drawn. */
function refresh() {
  currentParts().forEach((part, index) => updates[index](part));
}

function draw(part, place, list) {
  const turn = updates.push(null) - 1;
  const children = part.children?.map((child, index) => draw(child, `${place}.${index}`, part));
  const { node, update } = DRAWINGS[part.type](part, children, list);
  updates[turn] = update ?? (() => {});
  node.dataset.place = place;
  if (part.pointer) nodes.set(part.pointer, node);
  return node;
}

const lacksPeople = () => needsPeople(draft) && !draft.people.length;
const grid = (children) => element("div.grid", children);
const errorNote = () => element("p.error");

const DRAWINGS = {
  field(field) {
    const { node, input, update } = control(field, get(draft, field.pointer));
    const drawn = draft;
    const edit = () => {
      if (drawn !== draft) return; // a field loses the focus as the form is drawn anew
      const value = valueOf(input, field, draft.currency);
      if (JSON.stringify(value) === JSON.stringify(get(draft, field.pointer))) return;
      followingGoals(() => write(field.pointer, value));
      if (lacksPeople()) {
        showDraft(draft, { isSamePlan: true });
        nodeAt(field.pointer).querySelector("input, select").focus();
      }
      refresh();
      notify(field.pointer);
    };
    input.addEventListener("input", edit);
    if (field.kind === "date") input.addEventListener("blur", edit); // half a date raises no input event
    return { node, update: (now) => update(now, draft.currency) };
  },
  section({ label }, children) {
    const note = element("p.hint");
    const node = element("fieldset", [element("legend", label), note, grid(children)]);
    const update = (now) => {
      fill(note, now.note);
      node.hidden = now.children.every(({ hidden }) => hidden);
    };
    return { node, update };
  },
  folded({ label }, children) {
    const note = element("span.hint");
    const node = element("details.folded", [element("summary", [element("span", label), " ", note]), grid(children)]);
    return { node, update: (now) => fill(note, now.note) };
  },
  more(_, children) {
    const summary = element("summary");
    const node = element("details.more.wide", [summary, grid(children), errorNote()]);
    const update = (now) => {
      summary.textContent = now.label;
      node.hidden = now.children.every(({ hidden }) => hidden);
    };
    return { node, update };
  },
  list({ pointer, heading, blanks }, rows) {
    const adds = Object.entries(blanks).map(([noun, blank]) => button("button.add", `Add ${noun}`, () => {
      rearrange(pointer, (entries) => entries.push(blank()));
      nodeAt(`${pointer}/${rows.length}`).querySelector(".field:not([hidden]) input").focus();
    }));
    const node = element("div.list.wide", [heading && element("p.heading", heading), rows, adds, errorNote()]);
    const update = (now) => {
      adds.forEach((add, index) => (add.hidden = Boolean(now.fixed) || (index > 0 && !now.allowsLives)));
      node.hidden = Boolean(now.fixed) && !rows.length;
    };
    return { node, update };
  },
  row({ pointer, label }, children, list) {
    const index = Number(pointer.split("/").at(-1));
    const tool = (sign, ariaLabel, change, focus) => button("button.tool", sign, () => {
      rearrange(list.pointer, change);
      focus();
    }, { ariaLabel, title: ariaLabel });
    const remove = (entries) => {
      const [entry] = entries.splice(index, 1);
      removed.push({ pointer: list.pointer, index, entry, name: entry.name ? `“${entry.name}”` : label });
    };
    const tools = [
      list.ordered && index > 0 && tool("↑", `Move ${label.toLowerCase()} up`, (entries) => entries.splice(index - 1, 0, ...entries.splice(index, 1)),
        () => nodeAt(`${list.pointer}/${index - 1}`).querySelector("input").focus()),
      list.children.length > (list.least ?? 0) && tool("✕", `Remove ${label.toLowerCase()}`, remove, () => focusOnList(list.pointer)),
    ];
    return { node: element("div.row", [grid(children), element("div.tools", tools), errorNote()], { role: "group", ariaLabel: label }) };
  },
};

/** On its button to add a row. A list may be full, or gone with its last row. */
function focusOnList(pointer) {
  const add = nodeAt(pointer).querySelector(":scope > .add");
  (add.checkVisibility() ? add : byId("solve")).focus();
}

function rearrange(pointer, change) {
  followingGoals(() => change(get(draft, pointer)));
  showDraft(draft, { isSamePlan: true });
  notify(pointer);
}

/** Sets a field, and notes what typing it says beyond its value. A goal is `late` if its day was past when it was typed. */
function write(pointer, value) {
  set(draft, pointer, value);
  const row = pointer.slice(0, pointer.lastIndexOf("/"));
  if (/^\/deposits\/\d+\/(until|count|lifelong)$/.test(pointer)) set(draft, `${row}/follows`, undefined);
  if (/^\/goals\/\d+\/date$/.test(pointer)) set(draft, `${row}/late`, isPast(value, draft) || undefined);
}

/** Makes a change. If that moves the last goal, the savings whose end the user has not set move with it. */
function followingGoals(change) {
  const before = lastGoalDay(draft);
  change();
  const last = lastGoalDay(draft);
  if (last === before) return;
  draft.deposits.forEach((deposit, index) => {
    if (!deposit.follows) return;
    const until = isDay(deposit.date) && deposit.date > last ? deposit.date : last;
    for (const [key, kind, value] of [["until", "date", until], ["count", "number", undefined]]) {
      set(draft, `/deposits/${index}/${key}`, value);
      showValue(nodeAt(`/deposits/${index}/${key}`).querySelector("input"), kind, value);
    }
  });
}
