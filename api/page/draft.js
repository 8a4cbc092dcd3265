// A draft is a plan as the form holds it. What the form has no field for stays in it, and is sent as it came.
//
// It differs from a plan in this: the funds and the fees are always lists; each fund has an `id`, by which portfolios
// and correlations name it, so that it can be renamed; and it has what the user owns and the odds that they want.

const FUND_FIELDS = ["name", "sigma", "mu", "expected_return", "compound_return", "worst_fall", "price"];

export const goalName = (goal, index) => goal.name ?? `goal ${index + 1}`;
export const goalNamed = (plan, name) => plan.goals.find((goal, index) => goalName(goal, index) === name);
export const pairOf = (one, other) => [one.id, other.id].sort().join("-");

/** `own` has the `cash`, and lists by fund or by goal: `held`, `basis`, `history` and `odds`. */
export function draftOf(plan, own) {
  const draft = JSON.parse(JSON.stringify(plan), (_, value) => value ?? undefined);
  const { market } = draft;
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
  draft.deposits ??= [];
  (draft.stock_limit ??= {}).schedule ??= [];
  return JSON.parse(JSON.stringify({ ...draft, cash: own.cash }));
}

/** The other way. The draft must hold only values that can be sent. */
export function planOf(draft) {
  const plan = structuredClone(draft);
  const { market } = plan;
  const { funds } = market;
  const ofFunds = (key) => funds.map((fund) => take(fund, key) ?? null);
  const own = { cash: take(plan, "cash") ?? 0, held: ofFunds("held").map((held) => held ?? 0), basis: ofFunds("basis"), history: ofFunds("history") };
  own.odds = plan.goals.map((goal) => take(goal, "odds") ?? null);
  for (const goal of plan.goals) if (goal.every && plan.currency) goal.essential ??= false;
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
  dropEmpty(plan, ["deposits", "portfolios", "stock_limit", "tax", "calendar"]);
  return { plan, own };
}

export function fundsOf(plan) {
  return (plan.market.funds ?? [plan.market]).map((fund) => ({ ...fund, name: fund.name ?? "stock" }));
}

/** Equal for two values that differ only in the order of their keys. */
export function signature(value) {
  const sorted = (part) => Object.fromEntries(Object.entries(part).sort(([one], [other]) => (one < other ? -1 : 1)));
  return JSON.stringify(value, (_, part) => (part?.constructor === Object ? sorted(part) : part));
}

function take(object, key) {
  const value = object[key];
  delete object[key];
  return value;
}

function dropEmpty(object, keys) {
  for (const key of keys) if (object[key] && !Object.keys(object[key]).length) delete object[key];
}
