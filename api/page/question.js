// The holdings and the moment that are asked about.

import { read } from "./fields.js";

const DAY = 86_400_000;
const DAYS_PER_YEAR = 365.25;
const SLIDER_STEPS = 200;

export const questionForm = document.getElementById("question");
const fields = questionForm.elements;
const slider = document.getElementById("slider");
const nextDue = document.getElementById("next-due");
let start;
let horizon;
let nextGoal;

slider.addEventListener("input", () => {
  const step = Number(slider.value);
  if (start) fields.date.value = dayAfterStart(step);
  else fields.t.value = step === SLIDER_STEPS ? horizon : Number(((horizon * step) / SLIDER_STEPS).toPrecision(4));
  moved();
});
fields.date.addEventListener("input", moved);
fields.t.addEventListener("input", moved);
nextDue.addEventListener("click", () => {
  if (!nextGoal) return;
  if (start) fields.date.value = nextGoal.date;
  else fields.t.value = nextGoal.t;
  moved();
  changed();
});
questionForm.addEventListener("submit", (event) => event.preventDefault());

/** Goes to the start of a solved plan. */
export function setTimeline(job) {
  [start, horizon] = [job.request.start, job.result.horizon];
  slider.max = start ? Math.round(horizon * DAYS_PER_YEAR) : SLIDER_STEPS;
  fields.date.parentElement.hidden = !start;
  fields.t.parentElement.hidden = Boolean(start);
  fields.date.value = fields.date.min = start ?? "";
  fields.date.max = start ? dayAfterStart(Number(slider.max)) : "";
  fields.t.value = 0;
  moved();
}

export function setHoldings({ cash, stock }) {
  [fields.cash.value, fields.stock.value] = [cash, stock];
  changed();
}

export function readMoment() {
  return { ...named(fields.t, fields.date), funded: fields.funded.checked };
}

export function readHoldings() {
  return named(fields.cash, fields.stock, fields.price);
}

/** Only the answer says whether the day is a due date, and when the next one is. */
export function followAction(action) {
  fields.funded.parentElement.hidden = !action.funding.length && !action.query.funded;
  nextGoal = action.next_goal;
  nextDue.disabled = !nextGoal;
}

function named(...some) {
  return Object.fromEntries(read(some).map(([field, value]) => [field.name, value]));
}

function moved() {
  const step = start ? (Date.parse(fields.date.value) - Date.parse(start)) / DAY : (fields.t.value / horizon) * SLIDER_STEPS;
  if (Number.isFinite(step)) slider.value = step;
  slider.ariaValueText = start ? fields.date.value : `${fields.t.value} years`;
  fields.funded.checked = false;
}

function changed() {
  questionForm.dispatchEvent(new Event("input"));
}

function dayAfterStart(days) {
  return new Date(Date.parse(start) + days * DAY).toISOString().slice(0, 10);
}
