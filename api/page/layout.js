// The form for a draft, as a tree: sections, lists, rows and fields. What most people need comes first.

import { DAYS_PER_YEAR, addMonths, daysBetween, isDay, today } from "./dates.js";
import { followsPrices, get, hasFloor, hasOldSums, isLifelong, isUncertain, lastGoalDay, lossOf, needsPeople, pairOf, personName, rise } from "./draft.js";
import { capital, day, inPercent } from "./text.js";

/** Makes fields under one pointer. A `hidden` field does not apply, and is not sent. */
const fieldsAt = (base) => (key, label, kind, more) => ({ type: "field", pointer: `${base}/${key}`, label, kind, ...more });
const more = (label, children) => ({ type: "more", label, children });
const fundName = (fund, index) => fund.name ?? `fund ${index + 1}`;

const REPEATS = { "": "just once", week: "each week", fortnight: "each fortnight", month: "each month", quarter: "each quarter", year: "each year" };
const LOSSES = {
  "": "the usual way", linear: "by what is missing", all_or_nothing: "all or nothing, as for a purchase",
  gradual: "deep cuts most, as for an income", squared: "deep cuts far more, so trim early",
};
const PRICES = { "": "the usual way", none: "certain, as with inflation-linked bonds" };
const HISTORIES = { "": "whichever swings as it does", us_stocks: "US shares", us_bonds: "US bonds" };
const RETURNS = { compound_return: "long-run growth", expected_return: "mean return", mu: "continuous drift" };
const REVIEWS = { week: "each week", month: "each month", quarter: "each quarter", year: "each year", "": "all the time (the paper's model)" };
const FUND_NOTE = "Your fund is what the advice buys and sells, such as an index fund of shares. You need not own any yet.";
const PEOPLE_NOTE = "The advice weighs each year by the chance of living to see it.";
const GUARD = "Guard it: what I need counts 30 times. That is no guarantee, as prices may outrun cash";
const field = fieldsAt("");

/** A list has `blanks` for its new rows. All but the first are for life, and need a plan that `allowsLives`. */
export function layoutOf(draft) {
  const list = (pointer, noun, fieldsOf, more) => {
    const row = (entry, index) => ({
      type: "row", pointer: `${pointer}/${index}`, label: `${noun} ${index + 1}`, children: fieldsOf(entry, fieldsAt(`${pointer}/${index}`), draft),
    });
    return { type: "list", pointer, children: get(draft, pointer).map(row), blanks: { [`a ${noun.toLowerCase()}`]: () => ({}) }, ...more };
  };
  const reviewed = { hidden: !draft.review };
  const { funds, interest } = draft.market;
  const goalsNote = draft.review
    ? `Use ${draft.start === today() ? "today's prices" : isDay(draft.start) ? `the prices of ${day(draft.start)}, when the plan starts` : "the prices of the start"}. Leave the odds empty to see what you get. With odds, goals higher in the list come first.`
    : "This plan uses the paper's model, which has no minimums and no odds to ask for. For those, choose how often you look at your account, under “Currency, dates and model”.";
  const allowsLives = Boolean(draft.review && draft.start);
  const locked = draft.review && hasFloor(draft) && hasOldSums(draft); // the fall is measured from these sums
  const accountNote = hasOldSums(draft) ? "These sums are old. Today's are asked for with the advice." : funds.length === 1 && FUND_NOTE;
  const [goal, saving] = [() => ({}), () => blankDeposit(draft)];
  const [income, pension] = [() => blankForLife(draft, "income"), () => ({ ...blankForLife(draft, "pension"), follows_prices: true })];
  const people = { hidden: !draft.people.length, fixed: draft.people.length !== 1, least: Number(needsPeople(draft)), blanks: { "a partner": blankPerson } };
  return [
    section("Your goals", goalsNote, [list("/goals", "Goal", goalFields, { ordered: true, least: 1, allowsLives, blanks: { "a goal": goal, "an income for life": income } })]),
    section("Who it is for", PEOPLE_NOTE, [list("/people", "Person", personFields, people)]),
    section("What you have today", accountNote, [
      ...accountFields(draft).map((each) => ({ ...each, locked })),
      field("paid", "Goals are paid up to", "date", { hidden: !(draft.paid || draft.start < today()), hint: "If a later one is due, you are asked." }),
      survivorField(draft),
      more(conditionsInShort(draft), conditionFields(draft)),
    ]),
    section("What you will save or receive", "", [list("/deposits", "Saving", depositFields, { allowsLives, blanks: { "a saving": saving, "a pension": pension } })]),
    section("How far your savings may fall", "", [
      field("risk/max_fall", "At most", "percent", { ...reviewed, most: 60, placeholder: "no limit", hint: "From their peak. A low limit invests little." }),
      peakField(draft),
    ]),
    folded("Funds and risk", fundsInShort(draft), [
      list("/market/funds", "Fund", fundFields, { least: 1, fixed: !draft.review && funds.length === 1, blanks: { "a fund": blankFund } }),
      { ...more("How the funds move together: correlations, from -1 to 1", correlationFields(draft)), pointer: "/market/correlations" },
      list("/portfolios", "Portfolio", portfolioFields, { heading: "Portfolios: mixes that the advice may choose from", fixed: funds.length === 1 && !draft.portfolios.length }),
      field("stock_limit/share", "Invest at most", "percent", { required: Boolean(draft.currency), hint: "Of all but emergency cash. 100 sets no limit." }),
      field("market/cash_yield", "Interest on cash", "percent", { most: 20, hidden: interest === "r", placeholder: "0" }),
      field("market/r", "Continuous interest", "percent", { most: 20, hidden: interest !== "r", placeholder: "0" }),
      field("cash_reserve", "Emergency cash", "money", { placeholder: "0", hint: "Never invested or spent." }),
      more("More limits", [
        field("stock_limit/min_share", "Invest at least", "percent", { ...reviewed, placeholder: "0" }),
        field("stock_limit/drift", "Leeway on the limits", "percent", { most: 50, placeholder: "5" }),
        field("risk/cash_months", "Months of goals in cash", "number", { ...reviewed, hint: `Money needed so soon moves into cash, step by step. If empty, ${draft.currency ? 12 : 0}.` }),
        field("leftover/weight", "Importance of what is left", "number", { ...reviewed, hint: `After the last goal. If empty, ${draft.currency && draft.surplus_share === undefined ? 0.1 : 0}.` }),
        field("surplus_share", "Invest of a surplus", "percent", reviewed),
        field("portfolio_drift", "Leeway in a portfolio", "percent", { most: 50, hidden: !draft.review || !draft.portfolios.length, placeholder: "5" }),
        list("/stock_limit/schedule", "Later limit", limitFields, { heading: "Limits that begin later", fixed: !draft.review && !draft.stock_limit.schedule.length }),
      ]),
    ]),
    folded("Fees and tax", feesInShort(draft), [
      list("/fees", "Fee", feeFields),
      field("min_order", "Smallest order", "money", { ...reviewed, placeholder: "0" }),
      field("advisory_fee", "Yearly account fee", "percent", { most: 3, placeholder: "0" }),
      field("tax/gains", "Tax on gains", "percent", { ...reviewed, placeholder: "0" }),
      field("tax/interest", "Tax on interest", "percent", { ...reviewed, placeholder: "0" }),
    ]),
    folded("Currency, dates and model", datesInShort(draft), [
      field("currency", "Currency", "code", { placeholder: "none", hint: "A code such as EUR or USD." }),
      field("start", "Start", "date"),
      field("review", "I look at my account", "choice", { options: REVIEWS, wide: true }),
      field("inflation", "Inflation a year", "percent", { most: 20, placeholder: "0" }),
      field("market/uncertainty", "Inflation and interest are", "choice", { ...reviewed, options: PRICES, wide: true, hint: isUncertain(draft) && "Your figures are long-run means, from which the years may stray far." }),
      field("accuracy", "Accuracy", "choice", { options: { "": "standard", fast: "fast", fine: "fine" } }),
      field("calendar/exchange", "Stock exchange", "code", { placeholder: "none", hint: "Such as XETR or XNYS." }),
      field("calendar/settlement_days", "Days to settle a sale", "number", { placeholder: "0" }),
      field("market/interest", "Interest given as", "choice", { options: { cash_yield: "a yearly rate", r: "a continuous rate" } }),
    ]),
  ];
}

/** Every part of a layout. Each has its `title`: its label, after that of its row. */
export function partsOf(parts, row) {
  return parts.flatMap((part) => [
    { ...part, title: [row, part.label].filter(Boolean).join(", ") },
    ...partsOf(part.children ?? [], part.type === "row" ? part.label : row),
  ]);
}

/** What is owned. The explorer and a later visit have these fields too. With a tax on gains, each fund has a row: its value, then its cost. */
export function accountFields({ market: { funds }, review, tax, people }) {
  const taxed = Boolean(review && tax?.gains);
  const ofFunds = funds.flatMap((fund, index) => {
    const ofFund = fieldsAt(`/market/funds/${index}`);
    const name = funds.length > 1 ? fundName(fund, index) : "your fund";
    return [
      ofFund("held", `In ${name}`, "money", { placeholder: "0", startsRow: taxed }),
      ofFund("basis", `What ${name} cost`, "money", { hidden: !(taxed && fund.held), required: true, hint: "All that you paid for it." }),
    ];
  });
  return [field("cash", "Cash", "money", { placeholder: "0", hint: `Include today's ${people.length ? "pension" : "saving"}.` }), ...ofFunds];
}

export function peakField(draft) {
  return field("peak", "Their peak so far", "money", { hidden: !draft.review || !hasFloor(draft), placeholder: "today's sum", hint: "Updated at each visit." });
}

export function survivorField({ people, start, survivor }) {
  const options = { "": "both of us", ...Object.fromEntries(people.map((person, index) => [person.id, `only ${personName(person, index)}`])) };
  return field("survivor", "Who is alive", "choice", { options, hidden: people.length < 2 || !(survivor || start < today()) });
}

/** Today's prices and interest, which a plan can be told once it has begun. */
export function conditionFields(draft) {
  const hidden = !(draft.review && isDay(draft.start) && draft.start < today());
  const planned = hidden ? 0 : rise(draft, daysBetween(draft.start, today()) / DAYS_PER_YEAR) - 1;
  const rate = (key, label, hint, most = 20) => field(key, label, "percent", { hidden, hint, most, placeholder: "as planned" });
  const expected = `Your plan expects ${(100 * (planned || 0)).toFixed(1)}%. Your statistics office's inflation calculator has the true figure.`;
  return [
    { ...rate("priceRise", `Prices have risen since ${hidden ? "the start" : day(draft.start)} by`, expected, 20 + 300 * Math.abs(planned || 0)), unbounded: true, wide: true },
    rate("inflationNow", "Inflation now", "Over the last 12 months, as in the news."),
    rate("interestNow", "Interest now", "On your cash, a year, before tax."),
  ];
}

export function conditionsInShort({ priceRise, inflationNow, interestNow }) {
  const facts = Object.entries({ "rise in prices": priceRise, inflation: inflationNow, "on cash": interestNow }).filter(([, rate]) => Number.isFinite(rate));
  return `Prices and interest: ${facts.map(([words, rate]) => `${inPercent(rate)}% ${words}`).join(", ") || "as planned"}`;
}

/** For a couple: whose life a sum depends on, and what goes on after a death. */
export function lifeFields(row, field, { people }) {
  const hidden = people.length < 2 || !(row.every || row.life || row.survivor_share !== undefined);
  const options = { "": "either of us lives", ...Object.fromEntries(people.map((person, index) => [person.id, `${personName(person, index)} lives`])) };
  const isOwn = people.some(({ id }) => id === row.life);
  return [
    field("life", "Paid while", "choice", { hidden, options, startsRow: true }),
    field("survivor_share", isOwn ? "The other then gets" : "One alone gets", "percent", { hidden, placeholder: isOwn ? "0" : "100" }),
  ];
}

function section(label, note, children) {
  return { type: "section", label, note, children };
}

function folded(label, facts, children) {
  return { type: "folded", label, note: facts.filter(Boolean).join(", "), children };
}

function inShort(amount, currency) {
  return `${currency ?? ""}\u00a0${amount.toLocaleString("en-GB", { minimumFractionDigits: amount % 1 ? 2 : 0 })}`.trim();
}

function fundsInShort({ market: { funds, interest, cash_yield: cashYield }, portfolios, stock_limit: { share }, cash_reserve: reserve, currency }) {
  const growth = funds[0].returns === "compound_return" && funds[0].compound_return;
  return [
    funds.length > 1 ? `${funds.length} funds` : `one fund${growth > 0 ? ` that grows ${inPercent(growth)}% a year` : ""}`,
    portfolios.length > 1 && `${portfolios.length} portfolios`,
    share < 1 && `at most ${inPercent(share)}% invested`,
    interest !== "r" && cashYield > 0 && `${inPercent(cashYield)}% on cash`,
    reserve > 0 && `${inShort(reserve, currency)} of emergency cash`,
  ];
}

function feesInShort({ fees, currency, tax, review, min_order: least }) {
  const [{ fixed, rate } = {}] = fees;
  const terms = [fixed > 0 && inShort(fixed, currency), rate > 0 && `${inPercent(rate)}%`].filter(Boolean);
  const price = fees.length === 1 && terms.length ? `${terms.join(" plus ")} an order` : `${fees.length || "no"} fee${fees.length === 1 ? "" : "s"}`;
  return [price, review && least > 0 && `no order below ${inShort(least, currency)}`, review && (tax?.gains || tax?.interest) ? "taxed" : "no tax"];
}

function datesInShort({ currency, inflation, start, review }) {
  return [currency, inflation > 0 && `${inPercent(inflation)}% inflation`, isDay(start) && `from ${day(start)}`, `looked at ${REVIEWS[review ?? ""]}`];
}

const newId = () => Math.random().toString(36).slice(2);
const blankFund = () => ({ id: `f${newId()}`, returns: "compound_return" });
export const blankPerson = () => ({ id: `p${newId()}` });
const nextMonth = ({ start }) => addMonths(isDay(start) && start > today() ? start : today(), 1);

function blankDeposit(draft) {
  return isDay(draft.start) ? { every: "month", date: nextMonth(draft), until: lastGoalDay(draft), follows: true } : {};
}

function blankForLife(draft, name) {
  return { name, every: "month", date: nextMonth(draft), lifelong: true };
}

function personFields(person, field) {
  const hint = typeof person.life_table === "object" && "This plan has a table of its own, until you choose one.";
  return [
    field("name", "Name", "text", { wide: true, placeholder: "optional" }),
    field("born", "Born on", "date", { required: true }),
    field("sex", "Sex", "choice", { options: { "": "not given", female: "female", male: "male" } }),
    more("More", [
      field("life_table", "Lives as long as people in", "choice", { options: { "": "the US", uk: "the UK" }, hint }),
      field("age_offset", "Years to add for health", "number", { placeholder: "0", hint: "Such as 5 if it is poor, or -3 if it is good." }),
    ]),
  ];
}

function goalFields(goal, field, draft) {
  const reviewed = { hidden: !draft.review };
  const name = field("name", "What for", "text", { wide: true });
  const [repeats, ...series] = seriesFields(goal, field, draft);
  return [
    name,
    field("minimum", "I need at least", "money", { ...reviewed, placeholder: "optional" }),
    field("amount", draft.review ? "and would like" : "I would like", "money", { required: true, hint: goal.every && `${capital(REPEATS[goal.every])}${draft.people.length ? ", pension included" : ""}.` }),
    ...timeFields(goal, field, draft, goal.every ? "starting on" : "by"),
    field("odds", "with odds of", "percent", { ...reviewed, placeholder: "optional" }),
    ...lifeFields(goal, field, draft),
    more(["More", goalInShort(goal, draft)].filter(Boolean).join(": "), [
      repeats,
      ...series,
      field("weight", "Importance", "number", { placeholder: "1", hint: draft.review && "Set for you if you ask for odds." }),
      field("inflation", "Its own inflation", "percent", { most: 20, placeholder: "the plan's", hint: "0 for a sum that is fixed in money." }),
      field("loss", "A shortfall counts", "choice", { ...reviewed, options: LOSSES, wide: true, hint: !goal.loss && `That is: ${LOSSES[lossOf(goal, draft)]}.` }),
      field("protect", canBeSafe(goal, draft) ? "Protect it: once what I need is safe, keep it safe" : GUARD, "check", reviewed),
      field("essential", "Pay it in full whenever there is the money", "check"),
    ]),
  ];
}

/** Cash cannot guarantee a sum that follows uncertain prices. */
function canBeSafe(goal, draft) {
  return !(isUncertain(draft) && followsPrices(goal, draft));
}

/** What is folded away, and changes the advice. */
function goalInShort(goal, draft) {
  const [{ every, protect, essential, loss }, { review }] = [goal, draft];
  const guard = canBeSafe(goal, draft) ? "protected" : "guarded";
  const facts = [every && `paid ${REPEATS[every]}${isLifelong(goal, draft) ? " for life" : ""}`, review && protect && guard, essential && "paid first", review && loss === "all_or_nothing" && "all or nothing"];
  return facts.filter(Boolean).join(", ");
}

function depositFields(deposit, field, draft) {
  const [repeats, lifelong, until, times, growth] = seriesFields(deposit, field, draft);
  const isPension = isLifelong(deposit, draft);
  const facts = [isPension ? "for life" : deposit.every && deposit.count > 0 && `${deposit.count} times`, deposit.follows_prices && "rises with prices"];
  return [
    field("amount", isPension ? "My pension is" : "I will add", "money", { required: true }),
    repeats,
    ...timeFields(deposit, field, draft, deposit.every ? "starting on" : "on"),
    { ...until, hint: deposit.follows && "Follows your last goal until you set it." },
    ...lifeFields(deposit, field, draft),
    more(["More", facts.filter(Boolean).join(", ")].filter(Boolean).join(": "), [times, growth, lifelong, field("follows_prices", "It rises with prices", "check")]),
  ];
}

function feeFields(_, field, draft) {
  return [
    field("fixed", "Flat fee", "money", { placeholder: "0" }),
    field("rate", "Rate", "percent", { most: 3, placeholder: "0" }),
    more("More", [
      field("min", "Rate's minimum", "money"),
      field("max", "Rate's maximum", "money"),
      field("above", "Orders above", "money"),
      field("up_to", "Orders up to", "money"),
      field("per_share", "Fee for each share", "money", { fine: true, hidden: !draft.review }),
      field("side", "Charged on", "choice", { options: { "": "all orders", buy: "buys", sell: "sales" } }),
    ]),
  ];
}

function fundFields(fund, field, draft) {
  const returns = (key, label) => field(key, label, "percent", { most: 25, hidden: fund.returns !== key, required: true });
  return [
    field("name", "Name", "text", { wide: true, placeholder: "stock", required: draft.market.funds.length > 1 }),
    returns("compound_return", "Growth a year"),
    returns("expected_return", "Mean return a year"),
    returns("mu", "Drift a year"),
    field("sigma", "Volatility", "percent", { required: true, hint: "How much it swings: shares 16, bonds 5." }),
    more("More", [
      field("price", "Price of a share", "money", { fine: true, hint: "For orders in whole shares." }),
      field("worst_fall", "Fall to protect against", "percent", { hidden: !draft.review, hint: "If empty, twice the volatility." }),
      field("equity", "Part in shares", "percent", { hidden: !draft.review, hint: "If empty, 100 from a volatility of 10, and else 0." }),
      field("returns", "Return given as", "choice", { options: RETURNS, wide: true }),
      field("history", "In history it follows", "choice", { options: HISTORIES, wide: true }),
    ]),
  ];
}

function portfolioFields(portfolio, field, draft) {
  return [
    field("name", "Name", "text", { wide: true, required: true }),
    ...draft.market.funds.map((fund, index) => field(`weights/${fund.id}`, `In ${fundName(fund, index)}`, "percent", { placeholder: "0" })),
    field("until", "Allowed until", draft.start && typeof portfolio.until !== "number" ? "date" : "number"),
  ];
}

function correlationFields({ market: { funds }, portfolios }) {
  const ofPairs = fieldsAt("/market/pairs");
  const required = portfolios.some(({ weights }) => funds.filter(({ id }) => weights?.[id]).length > 1);
  return funds.flatMap((one, i) =>
    funds.slice(0, i).map((other, j) => ofPairs(pairOf(one, other), `${fundName(other, j)} with ${fundName(one, i)}`, "number", { required })),
  );
}

function limitFields(change, field, draft) {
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
  const endless = hidden || isLifelong(row, draft);
  return [
    field("every", "How often", "choice", { options: REPEATS }),
    field("lifelong", "It goes on for life", "check", { hidden: hidden || !draft.review || !draft.start }),
    field("until", "until", "date", { hidden: endless || !draft.start }),
    field("count", "Number of times", "number", { hidden: endless, hint: draft.start && "In place of a last day." }),
    field("growth", "Yearly rise", "percent", { most: 20, hidden, placeholder: "0" }),
  ];
}
