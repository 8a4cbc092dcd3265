// The plan's form, to and from the plan's JSON. A field's `data-path` is its place in the plan, or in its row.

import { offerDigits, read, write } from "./fields.js";
import { element } from "./text.js";

export const planForm = document.getElementById("plan");
const compounding = document.getElementById("compounding");
const series = document.getElementById("series");
const lists = [...planForm.querySelectorAll("[data-list]")];
const plainFields = [...planForm.querySelectorAll("[data-path]")];

for (const field of plainFields) field.dataset.pointer = `/${field.dataset.path}`;
for (const list of lists) {
  list.querySelector(".add").addEventListener("click", () => {
    const row = addRow(list, {});
    changed();
    row.querySelector("input").focus();
  });
}
planForm.addEventListener("input", arrange);

export function showPlan(plan) {
  for (const field of plainFields) write(field, field.dataset.path.split("/").reduce((part, key) => part?.[key], plan));
  compounding.value = "mu" in plan.market ? "continuous" : "yearly";
  for (const list of lists) {
    list.querySelector(".rows").replaceChildren();
    for (const entry of [plan[list.dataset.list] ?? []].flat()) addRow(list, entry);
  }
  arrange();
}

export function readPlan() {
  const plan = {};
  for (const list of lists) plan[list.dataset.list] = rowsOf(list).map(() => ({}));
  for (const [field, value] of read(planForm.querySelectorAll("[data-path]"))) {
    const steps = field.dataset.pointer.split("/").slice(1);
    const key = steps.pop();
    steps.reduce((part, step) => (part[step] ??= {}), plan)[key] = value;
  }
  return plan;
}

function rowsOf(list) {
  return [...list.querySelector(".rows").children];
}

function addRow(list, entry) {
  const remove = element("button", "✕", "remove");
  const row = element("div", [list.querySelector("template").content.cloneNode(true), remove], "row");
  row.querySelector('slot[name="series"]')?.replaceWith(series.content.cloneNode(true));
  row.role = "group";
  remove.type = "button";
  remove.addEventListener("click", () => {
    row.remove();
    changed();
    list.querySelector(".add").focus();
  });
  for (const field of row.querySelectorAll("[data-path]")) {
    write(field, entry[field.dataset.path]);
    if (field.dataset.path in entry) field.closest("details")?.setAttribute("open", "");
  }
  offerDigits(row);
  list.querySelector(".rows").append(row);
  return row;
}

function changed() {
  planForm.dispatchEvent(new Event("input"));
}

/** Numbers the rows, and hides the fields that do not apply. Those are not sent. */
function arrange() {
  const dated = planForm.querySelector('[data-path="start"]').value !== "";
  const yearly = compounding.value === "yearly";
  for (const [name, shown] of Object.entries({ dated, undated: !dated, yearly, continuous: !yearly })) {
    for (const label of planForm.querySelectorAll(`.${name}`)) label.hidden = !shown;
  }
  for (const list of lists) {
    rowsOf(list).forEach((row, number) => {
      row.dataset.pointer = `${list.dataset.pointer}/${number}`;
      row.ariaLabel = `${list.dataset.noun} ${number + 1}`;
      row.querySelector(".remove").ariaLabel = `Remove ${row.ariaLabel.toLowerCase()}`;
      for (const field of row.querySelectorAll("[data-path]")) {
        field.dataset.pointer = `${row.dataset.pointer}/${field.dataset.path}`;
      }
      for (const label of row.querySelectorAll(".series")) label.hidden = !row.querySelector('[data-path="every"]').value;
    });
  }
}
