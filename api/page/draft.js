// A draft is a plan as the form holds it. What the form has no field for stays in it, and is sent as it came.
//
// It differs from a plan in this: the funds and the fees are always lists; each fund has an `id`, by which portfolios
// and correlations name it, so that it can be renamed; it has no `review` in the paper's model; and it has what the
// user owns and the odds that they want.

import { isDay } from "./dates.js";

const FUND_FIELDS = ["name", "sigma", "mu", "expected_return", "compound_return", "worst_fall", "equity", "price"];
const LEFTOVER_WEIGHT = 0.1;

export const goalName = (goal, index) => goal.name ?? `goal ${index + 1}`;
export const goalNamed = (plan, name) => plan.goals.find((goal, index) => goalName(goal, index) === name);
export const pairOf = (one, other) => [one.id, other.id].sort().join("-");

/** The day on which the last goal is due, or begins if it is a series. */
export const lastGoalDay = ({ goals }) => goals.map(({ date }) => date).filter(isDay).sort().at(-1);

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
 * - the last due day whose goals are `paid`;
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
  return JSON.parse(JSON.stringify({ ...draft, cash: own.cash, asOf: own.asOf, paid: own.paid }));
}

/** The other way. The draft must hold only values that can be sent. */
export function planOf(draft) {
  const plan = structuredClone(draft);
  const { market } = plan;
  const { funds } = market;
  plan.review ??= "continuous";
  plan.inflation ??= 0;
  const ofFunds = (key) => funds.map((fund) => take(fund, key) ?? null);
  const own = { cash: take(plan, "cash") ?? 0, held: ofFunds("held").map((held) => held ?? 0), basis: ofFunds("basis"), history: ofFunds("history") };
  own.odds = plan.goals.map((goal) => take(goal, "odds") ?? null);
  own.follows = plan.deposits.map((deposit) => take(deposit, "follows") ?? null);
  for (const key of ["asOf", "paid"]) own[key] = take(plan, key);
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
  dropEmpty(plan, ["deposits", "portfolios", "stock_limit", "tax", "calendar", "risk", "leftover"]);
  return { plan, own };
}

export function fundsOf(plan) {
  return (plan.market.funds ?? [plan.market]).map((fund) => ({ ...fund, name: fund.name ?? "stock" }));
}

/** The factor by which prices rise in so many years: those of a goal, or else all. */
export function rise(plan, years, goal) {
  return (1 + (goal?.inflation ?? plan.inflation ?? 0)) ** years;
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
