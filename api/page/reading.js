// Reads a draft into what is sent, and finds the faults that need no service.

import { isDay, today } from "./dates.js";
import { fundsOf, get, goalName, hasFloor, livingOf, planOf, priceIndex, set, wealthOf } from "./draft.js";
import { layoutOf, partsOf } from "./layout.js";
import { day } from "./text.js";

const MOST_HELD = 1e13;

/** The `plan` leaves out the fields that have `faults`, so that the service can still check the others. */
export function readDraft(draft) {
  const sound = structuredClone(draft);
  const faults = [];
  for (const field of partsOf(layoutOf(draft)).filter(({ type }) => type === "field")) {
    const fault = !field.hidden && faultOf(field, get(draft, field.pointer), draft);
    if (fault) faults.push({ pointer: field.pointer, text: fault });
    if (fault || field.hidden) set(sound, field.pointer, undefined);
  }
  return { ...planOf(sound), faults };
}

/** Odds can be asked only for a goal that is still to come. `index` is its place in the plan. */
export function targetsOf({ plan, own }) {
  const isOpen = (goal) => goal.every || !isPast(goal.date, own);
  return plan.goals.flatMap((goal, index) => (own.odds[index] && isOpen(goal) ? [{ index, goal: goalName(goal, index), probability: own.odds[index] }] : []));
}

export function isPast(date, { paid }) {
  return isDay(date) && (date < today() || (isDay(paid) && date <= paid));
}

/** Today, or the start of a plan that has not begun. */
export function momentOf({ start }) {
  return start ? { date: start > today() ? start : today() } : { t: 0 };
}

/** All that the service must be told at a `moment`. Only an action is `priced`. */
export function questionOf({ plan, own }, moment, { priced = false } = {}) {
  const holdings = fundsOf(plan).map(({ name, price }, index) => ({
    fund: name,
    value: own.held[index],
    basis: plan.tax?.gains ? own.held[index] && (own.basis[index] ?? own.held[index]) : undefined,
    price: priced ? price : undefined,
  }));
  const [{ value: stock, basis, price }] = holdings;
  return {
    ...moment,
    cash: own.cash,
    ...(holdings.length > 1 ? { holdings } : { stock, basis, price }),
    peak: hasFloor(plan) ? Math.max(own.peak ?? 0, wealthOf(own)) : undefined,
    alive: plan.people?.length > 1 ? livingOf({ plan, own }).map(({ name }) => name) : undefined,
    price_index: priceIndex({ plan, own }, moment.date),
    cash_yield: own.interestNow,
    inflation: own.inflationNow,
  };
}

export function faultOf({ pointer, kind, required }, value, draft) {
  if (value?.fault) return value.fault;
  if (value === undefined) return required && "Fill this in.";
  if (kind === "money" && value < 0) return "Must be at least 0.";
  if (/\/(cash|held|basis|peak)$/.test(pointer) && value > MOST_HELD) return "Is too large.";
  if (pointer.startsWith("/market/pairs") && Math.abs(value) > 1) return "Must be from -1 to 1.";
  if (pointer === "/paid" && value > today()) return "Must not be after today.";
  const [, index, key] = pointer.match(/^\/goals\/(\d+)\/(\w+)$/) ?? [];
  const goal = draft.goals[index];
  if (key === "odds" && value < 0.01) return "Must be from 1% to 100%. For 8 times in 10, write 80.";
  if (key === "minimum" && value > goal.amount) return "Must be no more than what you would like.";
  if (key === "date" && !goal.every && isDay(draft.start) && value < draft.start) return `Must not be before the start, ${day(draft.start)}.`;
  if (key === "date" && !goal.every && goal.late) return "This day is past, so the goal would be left out. Give a later one.";
  return undefined;
}
