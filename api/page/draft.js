// A draft is a plan as the form holds it. What the form has no field for stays in it, and is sent as it came.
//
// It differs from a plan in this: the funds and the fees are always lists; each fund has an `id`, by which portfolios
// and correlations name it, so that it can be renamed, and so has each person; a series until death is `lifelong`; it
// has no `review` in the paper's model; and it has what the user owns and the odds that they want.

import { DAYS_PER_YEAR, daysBetween, isDay, today } from "./dates.js";

const FUND_FIELDS = ["name", "sigma", "mu", "expected_return", "compound_return", "worst_fall", "equity", "price"];
const LEFTOVER_WEIGHT = 0.1;
export const OWN_NUMBERS = ["cash", "peak", "priceRise", "interestNow", "inflationNow"];
const OWN_FIELDS = [...OWN_NUMBERS, "asOf", "paid"];

export const goalName = (goal, index) => goal.name ?? `goal ${index + 1}`;
export const goalNamed = (plan, name) => plan.goals.find((goal, index) => goalName(goal, index) === name);
export const personName = (person, index) => person.name ?? `person ${index + 1}`;
export const lifeOf = (people, id) => people.map(personName)[people.findIndex((person) => person.id === id)];
export const pairOf = (one, other) => [one.id, other.id].sort().join("-");

/** The day on which the last goal is due, or begins if it is a series. */
export const lastGoalDay = ({ goals }) => goals.map(({ date }) => date).filter(isDay).sort().at(-1);

const flowsOf = ({ goals, deposits }) => [...goals, ...deposits];
export const isLifelong = (row, draft) => Boolean(row.lifelong && row.every && draft.review && draft.start);
export const needsPeople = (draft) => flowsOf(draft).some((row) => isLifelong(row, draft));

/** How often the user looks at the account, or nothing in the paper's model. */
export function reviewOf({ review, currency }) {
  return review === "continuous" ? undefined : (review ?? (currency && "month"));
}

/** The service's defaults for a goal, in a plan with reviews. */
export const lossOf = (goal, { currency }) => goal.loss ?? (goal.every && currency ? "gradual" : "linear");
export const followsPrices = (goal, { inflation }) => goal.follows_prices ?? (goal.inflation === undefined && Boolean(inflation));
export const isUncertain = ({ market: { uncertainty }, currency }) => uncertainty !== "none" && Boolean(uncertainty ?? currency);

/**
 * `own` is what no plan holds:
 * - the `cash`, and by fund what is `held` and its `basis`;
 * - the day `asOf` which all these were entered, or "" if a payment has outdated them;
 * - the last due day whose goals are `paid`, and the name of a couple's `survivor`;
 * - the `peak` of the savings before that day, and on it the `priceRise` since the start, `interestNow` and `inflationNow`;
 * - by fund its `history`, by goal the `odds` wanted, and by saving whether its end `follows` the goals.
 */
export function draftOf(plan, own) {
  const draft = JSON.parse(JSON.stringify(plan), (_, value) => value ?? undefined);
  const { market } = draft;
  draft.review = reviewOf(draft);
  if (draft.leftover) draft.leftover.weight ??= LEFTOVER_WEIGHT; // an empty one would be dropped, and with it its meaning
  market.funds ??= [Object.fromEntries(FUND_FIELDS.map((key) => [key, take(market, key)]))];
  market.interest = "r" in market ? "r" : "cash_yield";
  market.funds.forEach((fund, index) => {
    fund.id = `f${index}`;
    fund.returns = ["mu", "expected_return"].find((key) => fund[key] !== undefined) ?? "compound_return";
    for (const key of ["held", "basis", "history"]) fund[key] = own[key]?.[index] ?? undefined;
  });
  const matrix = take(market, "correlations");
  const pairs = market.funds.flatMap((one, i) => market.funds.slice(0, i).map((other, j) => [pairOf(one, other), matrix?.[i][j]]));
  market.pairs = Object.fromEntries(pairs);
  for (const portfolio of (draft.portfolios ??= [])) {
    const weights = new Map(Object.entries(portfolio.weights));
    portfolio.weights = Object.fromEntries(market.funds.map((fund) => [fund.id, weights.get(fund.name ?? "stock")]));
  }
  draft.goals.forEach((goal, index) => (goal.odds = own.odds?.[index] ?? undefined));
  draft.fees = [draft.fees].flat();
  (draft.deposits ??= []).forEach((deposit, index) => (deposit.follows = own.follows?.[index] || undefined));
  (draft.stock_limit ??= {}).schedule ??= [];
  (draft.people ??= []).forEach((person, index) => (person.id = `p${index}`));
  const idOf = (name) => draft.people.find((person, index) => personName(person, index) === name)?.id;
  for (const row of flowsOf(draft)) {
    if (row.until === "death") Object.assign(row, { lifelong: true, until: undefined, follows: undefined });
    row.life = idOf(row.life);
  }
  for (const key of OWN_FIELDS) draft[key] = own[key];
  return JSON.parse(JSON.stringify({ ...draft, survivor: idOf(own.survivor) }));
}

/** The other way. The draft must hold only values that can be sent. */
export function planOf(draft) {
  const plan = structuredClone(draft);
  const { market } = plan;
  const { funds } = market;
  plan.review ??= "continuous";
  plan.inflation ??= 0;
  const ofFunds = (key) => funds.map((fund) => take(fund, key) ?? null);
  const own = { held: ofFunds("held").map((held) => held ?? 0), basis: ofFunds("basis"), history: ofFunds("history") };
  own.odds = plan.goals.map((goal) => take(goal, "odds") ?? null);
  own.follows = plan.deposits.map((deposit) => take(deposit, "follows") ?? null);
  for (const key of OWN_FIELDS) own[key] = take(plan, key);
  own.cash ??= 0;
  own.survivor = lifeOf(plan.people, take(plan, "survivor"));
  for (const row of flowsOf(plan)) {
    if (take(row, "lifelong")) row.until = "death";
    if (row.life) row.life = lifeOf(plan.people, row.life);
  }
  for (const person of plan.people) delete person.id;
  for (const goal of plan.goals) {
    delete goal.late;
    if (goal.every && plan.currency) goal.essential ??= false;
  }
  for (const portfolio of plan.portfolios) {
    const held = funds.filter((fund) => portfolio.weights?.[fund.id]);
    portfolio.weights = Object.fromEntries(held.map((fund) => [fund.name ?? "stock", portfolio.weights[fund.id]]));
  }
  const pairs = take(market, "pairs");
  const matrix = funds.map((one) => funds.map((other) => (one === other ? 1 : pairs[pairOf(one, other)])));
  if (funds.length > 1 && !matrix.flat().includes(undefined)) market.correlations = matrix;
  ["id", "returns"].forEach(ofFunds);
  delete market.interest;
  if (funds.length === 1 && !funds[0].fees && !plan.portfolios.length) Object.assign(market, take(market, "funds")[0]);
  dropEmpty(plan.stock_limit, ["schedule"]);
  dropEmpty(plan, ["people", "deposits", "portfolios", "stock_limit", "tax", "calendar", "risk", "leftover"]);
  return { plan, own };
}

export function fundsOf(plan) {
  return (plan.market.funds ?? [plan.market]).map((fund) => ({ ...fund, name: fund.name ?? "stock" }));
}

/** The factor by which prices rise in so many years: those of a goal, or else all. */
export function rise(plan, years, goal) {
  return (1 + (goal?.inflation ?? plan.inflation ?? 0)) ** years;
}

/** Prices on a day over those at the start, if the user has said how they rose. From then on they rise as planned. */
export function priceIndex({ plan, own }, date) {
  if (own.priceRise === undefined) return undefined;
  return (1 + own.priceRise) * rise(plan, daysBetween(own.asOf || today(), date) / DAYS_PER_YEAR);
}

export const hasFloor = ({ risk }) => risk?.max_fall !== undefined;
export const wealthOf = ({ cash, held }) => held.reduce((sum, each) => sum + each, cash);

/** Money that is paid in or taken out moves the peak in proportion, so that it neither hides a fall nor is one. */
export const movedPeak = (peak, before, after) => (peak && before > 0 ? Math.round((100 * peak * after) / before) / 100 : undefined);

/** An order is right only for today's sums. */
export const hasOldSums = ({ start, asOf }) => isDay(start) && (asOf ?? start) < today();

/** Those of a plan's people who are alive. */
export function livingOf({ plan, own }) {
  const people = (plan.people ?? []).map((person, index) => ({ ...person, name: personName(person, index) }));
  return people.filter(({ name }) => !own.survivor || name === own.survivor);
}

/** Equal for two values that differ only in the order of their keys. */
export function signature(value) {
  const sorted = (part) => Object.fromEntries(Object.entries(part).sort(([one], [other]) => (one < other ? -1 : 1)));
  return JSON.stringify(value, (_, part) => (part?.constructor === Object ? sorted(part) : part));
}

/** Reads a place in a JSON value, named by a pointer such as /goals/0/amount. */
export function get(root, pointer) {
  return pointer.split("/").slice(1).reduce((part, step) => part?.[step], root);
}

/** Undefined removes the place. */
export function set(root, pointer, value) {
  const steps = pointer.split("/").slice(1);
  const last = steps.pop();
  if (value === undefined) delete steps.reduce((part, step) => part?.[step], root)?.[last];
  else steps.reduce((part, step) => (part[step] ??= {}), root)[last] = value;
}

function take(object, key) {
  const value = object[key];
  delete object[key];
  return value;
}

function dropEmpty(object, keys) {
  for (const key of keys) if (object[key] && !Object.keys(object[key]).length) delete object[key];
}
