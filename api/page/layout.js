// The form for a draft, as a tree: sections, lists, rows and fields. What most people need comes first.

import { addMonths, isDay, today } from "./dates.js";
import { correlationFields, depositFields, feeFields, fieldsAt, fundFields, fundName, goalFields, limitFields, more, portfolioFields } from "./fields.js";
import { get } from "./pointer.js";
import { day, inPercent } from "./text.js";

const REVIEWS = { week: "each week", month: "each month", quarter: "each quarter", year: "each year", "": "all the time (the paper's model)" };
const FUND_NOTE = "Your fund is what the advice buys and sells, such as an index fund of shares. You need not own any yet.";
const field = fieldsAt("");

export function layoutOf(draft) {
  const list = (pointer, noun, fieldsOf, more) => {
    const row = (entry, index) => ({
      type: "row", pointer: `${pointer}/${index}`, label: `${noun} ${index + 1}`, children: fieldsOf(entry, fieldsAt(`${pointer}/${index}`), draft),
    });
    return { type: "list", pointer, noun, children: get(draft, pointer).map(row), blank: () => ({}), ...more };
  };
  const reviewed = { hidden: !draft.review };
  const { funds, interest } = draft.market;
  const goalsNote = draft.review
    ? `Use ${draft.start === today() ? "today's prices" : "the prices of the start"}. Leave the odds empty to see what you get. With odds, goals higher in the list come first.`
    : "This plan uses the paper's model, which has no minimums and no odds to ask for. For those, choose how often you look at your account, under “Currency, dates and model”.";
  return [
    section("Your goals", goalsNote, [list("/goals", "Goal", goalFields, { ordered: true, least: 1 })]),
    section("What you have today", funds.length === 1 && FUND_NOTE, [field("cash", "Cash", "money", { placeholder: "0" }), ...holdingFields(draft)]),
    section("What you will save", "", [list("/deposits", "Saving", depositFields, { blank: () => blankDeposit(draft) })]),
    folded("Funds and risk", fundsInShort(draft), [
      list("/market/funds", "Fund", fundFields, { least: 1, fixed: !draft.review && funds.length === 1, blank: blankFund }),
      { ...more("How the funds move together: correlations, from -1 to 1", correlationFields(draft)), pointer: "/market/correlations" },
      list("/portfolios", "Portfolio", portfolioFields, { heading: "Portfolios: mixes that the advice may choose from", fixed: funds.length === 1 && !draft.portfolios.length }),
      field("stock_limit/share", "Invest at most", "percent", { required: Boolean(draft.currency), hint: "Of all but emergency cash. 100 sets no limit." }),
      field("market/cash_yield", "Interest on cash", "percent", { hidden: interest === "r", placeholder: "0" }),
      field("market/r", "Continuous interest", "percent", { hidden: interest !== "r", placeholder: "0" }),
      field("cash_reserve", "Emergency cash", "money", { placeholder: "0", hint: "Never invested or spent." }),
      more("More limits", [
        field("stock_limit/min_share", "Invest at least", "percent", { ...reviewed, placeholder: "0" }),
        field("stock_limit/drift", "Leeway on the limits", "percent", { placeholder: "5" }),
        field("surplus_share", "Invest of a surplus", "percent", reviewed),
        field("portfolio_drift", "Leeway in a portfolio", "percent", { hidden: !draft.review || !draft.portfolios.length, placeholder: "5" }),
        list("/stock_limit/schedule", "Later limit", limitFields, { heading: "Limits that begin later", fixed: !draft.review && !draft.stock_limit.schedule.length }),
      ]),
    ]),
    folded("Fees and tax", feesInShort(draft), [
      list("/fees", "Fee", feeFields),
      field("min_order", "Smallest order", "money", { ...reviewed, placeholder: "0" }),
      field("advisory_fee", "Yearly account fee", "percent", { placeholder: "0" }),
      field("tax/gains", "Tax on gains", "percent", { ...reviewed, placeholder: "0" }),
      field("tax/interest", "Tax on interest", "percent", { ...reviewed, placeholder: "0" }),
    ]),
    folded("Currency, dates and model", datesInShort(draft), [
      field("currency", "Currency", "code", { placeholder: "none", hint: "A code such as EUR or USD." }),
      field("start", "Start", "date"),
      field("review", "I look at my account", "choice", { options: REVIEWS, wide: true }),
      field("inflation", "Inflation a year", "percent", { placeholder: "0" }),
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

function holdingFields({ market: { funds }, review, tax }) {
  return funds.flatMap((fund, index) => {
    const ofFund = fieldsAt(`/market/funds/${index}`);
    const name = funds.length > 1 ? fundName(fund, index) : "your fund";
    return [
      ofFund("held", `In ${name}`, "money", { placeholder: "0" }),
      ofFund("basis", `What ${name} cost`, "money", { hidden: !(review && tax?.gains && fund.held), required: true }),
    ];
  });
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

function blankFund() {
  return { id: `f${Math.random().toString(36).slice(2)}`, returns: "compound_return" };
}

function blankDeposit({ start, goals }) {
  if (!isDay(start)) return {};
  const until = goals.map(({ date }) => date).filter(isDay).sort().at(-1);
  return { every: "month", date: addMonths(start > today() ? start : today(), 1), until };
}
