// The parts of which the form's layout is made, and the fields of each kind of row.

import { pairOf } from "./draft.js";

/** Makes fields under one pointer. A `hidden` field does not apply, and is not sent. */
export const fieldsAt = (base) => (key, label, kind, more) => ({ type: "field", pointer: `${base}/${key}`, label, kind, ...more });
export const more = (label, children) => ({ type: "more", label, children });
export const fundName = (fund, index) => fund.name ?? `fund ${index + 1}`;

const REPEATS = { "": "just once", week: "each week", fortnight: "each fortnight", month: "each month", quarter: "each quarter", year: "each year" };
const LOSSES = { "": "the usual way", linear: "by what is missing", all_or_nothing: "all or nothing, as for a purchase", squared: "deep cuts most, as for an income" };
const HISTORIES = { "": "whichever swings as it does", us_stocks: "US shares", us_bonds: "US bonds" };
const RETURNS = { compound_return: "long-run growth", expected_return: "mean return", mu: "continuous drift" };

export function goalFields(goal, field, draft) {
  const reviewed = { hidden: !draft.review };
  const name = field("name", "What for", "text", { wide: true });
  const [repeats, ...series] = seriesFields(goal, field, draft);
  return [
    name,
    field("minimum", "I need at least", "money", { ...reviewed, placeholder: "optional" }),
    field("amount", draft.review ? "and would like" : "I would like", "money", { required: true }),
    ...timeFields(goal, field, draft, goal.every ? "starting on" : "by"),
    field("odds", "with odds of", "percent", { ...reviewed, placeholder: "optional" }),
    more(["More", goalInShort(goal, draft)].filter(Boolean).join(": "), [
      repeats,
      ...series,
      field("weight", "Importance", "number", { placeholder: "1", hint: draft.review && "Set for you if you ask for odds." }),
      field("inflation", "Its own inflation", "percent", { placeholder: "the plan's" }),
      field("loss", "A shortfall counts", "choice", { ...reviewed, options: LOSSES, wide: true }),
      field("protect", "Protect it: once what I need is safe, keep it safe", "check", reviewed),
      field("essential", "Pay it in full whenever there is the money", "check"),
    ]),
  ];
}

/** What is folded away, and changes the advice. */
function goalInShort({ every, protect, essential, loss }, { review }) {
  const facts = [every && `paid ${REPEATS[every]}`, review && protect && "protected", essential && "paid first", review && loss === "all_or_nothing" && "all or nothing"];
  return facts.filter(Boolean).join(", ");
}

export function depositFields(deposit, field, draft) {
  const [repeats, until, times, growth] = seriesFields(deposit, field, draft);
  return [
    field("amount", "I will add", "money", { required: true }),
    repeats,
    ...timeFields(deposit, field, draft, deposit.every ? "starting on" : "on"),
    until,
    more(deposit.every && deposit.count > 0 ? `More: ${deposit.count} times` : "More", [times, growth]),
  ];
}

export function feeFields(_, field, draft) {
  return [
    field("fixed", "Flat fee", "money", { placeholder: "0" }),
    field("rate", "Rate", "percent", { placeholder: "0" }),
    more("More", [
      field("min", "Rate's minimum", "money"),
      field("max", "Rate's maximum", "money"),
      field("above", "Orders above", "money"),
      field("up_to", "Orders up to", "money"),
      field("per_share", "Fee for each share", "money", { hidden: !draft.review }),
      field("side", "Charged on", "choice", { options: { "": "all orders", buy: "buys", sell: "sales" } }),
    ]),
  ];
}

export function fundFields(fund, field, draft) {
  const returns = (key, label) => field(key, label, "percent", { hidden: fund.returns !== key, required: true });
  return [
    field("name", "Name", "text", { wide: true, placeholder: "stock", required: draft.market.funds.length > 1 }),
    returns("compound_return", "Growth a year"),
    returns("expected_return", "Mean return a year"),
    returns("mu", "Drift a year"),
    field("sigma", "Volatility", "percent", { required: true, hint: "How much it swings: shares 16, bonds 5." }),
    more("More", [
      field("price", "Price of a share", "money", { hint: "For orders in whole shares." }),
      field("worst_fall", "Fall to protect against", "percent", { hidden: !draft.review, hint: "If empty, twice the volatility." }),
      field("returns", "Return given as", "choice", { options: RETURNS, wide: true }),
      field("history", "In history it follows", "choice", { options: HISTORIES, wide: true }),
    ]),
  ];
}

export function portfolioFields(portfolio, field, draft) {
  return [
    field("name", "Name", "text", { wide: true, required: true }),
    ...draft.market.funds.map((fund, index) => field(`weights/${fund.id}`, `In ${fundName(fund, index)}`, "percent", { placeholder: "0" })),
    field("until", "Allowed until", draft.start && typeof portfolio.until !== "number" ? "date" : "number"),
  ];
}

export function correlationFields({ market: { funds }, portfolios }) {
  const field = fieldsAt("/market/pairs");
  const required = portfolios.some(({ weights }) => funds.filter(({ id }) => weights?.[id]).length > 1);
  return funds.flatMap((one, i) =>
    funds.slice(0, i).map((other, j) => field(pairOf(one, other), `${fundName(other, j)} with ${fundName(one, i)}`, "number", { required })),
  );
}

export function limitFields(change, field, draft) {
  return [
    ...timeFields(change, field, draft, "From"),
    field("share", "Invest at most", "percent", { required: true }),
    field("min_share", "Invest at least", "percent", { placeholder: "0" }),
  ];
}

function timeFields(row, field, draft, label) {
  const dated = Boolean(draft.start) && (row.date !== undefined || row.t === undefined);
  return [
    field("date", label, "date", { hidden: !dated, required: true }),
    field("t", "Years from the start", "number", { hidden: dated, required: true }),
  ];
}

function seriesFields(row, field, draft) {
  const hidden = !row.every;
  return [
    field("every", "How often", "choice", { options: REPEATS }),
    field("until", "until", "date", { hidden: hidden || !draft.start }),
    field("count", "Number of times", "number", { hidden, hint: draft.start && "In place of a last day." }),
    field("growth", "Yearly rise", "percent", { hidden, placeholder: "0" }),
  ];
}
