// The advice on the markets of the past: over every start, and month by month from one of them.

import { turns } from "./api.js";
import { chart, yearOf } from "./chart.js";
import { comparison } from "./comparison.js";
import { addMonths } from "./dates.js";
import { byId, disclosure, element, table } from "./dom.js";
import { followsPrices, fundsOf, goalNamed, rise } from "./draft.js";
import { control } from "./input.js";
import { loadInto } from "./progress.js";
import { project } from "./solving.js";
import { bare, capital, listed, month, percent, roundMoney } from "./text.js";

const LAST_MONTH = "2023-06-01"; // of the built-in history
const CALMEST_SHARES = 0.1;
const ROUNDING = 1e-5; // of a payment
const STARTS = { "1929-09": "the Great Crash", "1973-01": "the oil crisis", "1982-08": "a long boom", "2000-03": "the dot-com crash", "2007-10": "the financial crisis" };
const CASH_NOTE = "Cash has at times lost to inflation for years, so a goal that it covers today can still be missed.";
const OVERLAP_NOTE = "These stretches of history overlap, so their figures are only a rough guide.";

export function showHistory(solved, moment, signal) {
  const funds = fundsOf(solved.plan);
  const series = Object.fromEntries(funds.map(({ name, sigma }, index) => [name, solved.own.history[index] ?? (sigma < CALMEST_SHARES ? "us_bonds" : "us_stocks")]));
  const follows = Object.entries(series).map(([name, past]) => `${name === "stock" ? "your fund" : name} follows US ${past === "us_bonds" ? "bonds" : "shares"}`);
  loadInto(byId("history"), "Replaying history…", signal, async (work) => {
    const projection = await project(solved, moment, { history: { series } }, work);
    return [
      element("p.hint", `The same plan, started in each month since 1871 that leaves time for it. Here ${listed(follows)}.`),
      comparison(projection, solved, { past: true }),
      element("ul.notes", [projection.goals_shortfall > 0 && CASH_NOTE, ...projection.notes.map(noteInWords)].map((note) => note && element("li", note))),
      traces(projection, solved, moment, series, signal),
    ];
  });
}

function noteInWords({ code, detail }) {
  return code === "overlapping_windows" ? OVERLAP_NOTE : detail;
}

function traces({ wealth, worst_windows: [worst] }, solved, moment, series, signal) {
  const lastStart = addMonths(LAST_MONTH, -Math.ceil(12 * (solved.job.result.horizon - wealth[0].t))).slice(0, 7);
  const starts = Object.entries(STARTS).filter(([start]) => start <= lastStart);
  if (worst.weighted_shortfall > 0 || !starts.length) starts.push([worst.start, "the worst start for the advice"]);
  const options = Object.fromEntries(starts.map(([start, name]) => [start, `${month(start)}: ${name}`]));
  const { node, input } = control({ kind: "choice", label: "Had you started in", options }, starts[0][0]);
  const panel = element("div.stack", [], { id: "trace" });
  const nextTurn = turns();
  const load = () => loadInto(panel, "Replaying those years…", AbortSignal.any([signal, nextTurn()]), async (work) =>
    story((await project(solved, moment, { history: { series, trace: input.value } }, work)).trace, solved.plan));
  input.addEventListener("change", load);
  load();
  return element("div.stack.trace", [node, panel]);
}

function story(trace, plan) {
  const { currency } = plan;
  const sum = (amount) => roundMoney(amount, currency);
  const [first] = trace;
  const prices = ({ t, price_index: index }) => (index ? index / first.price_index : rise(plan, t - first.t));
  const real = (amount, review, goal) => {
    const years = review.t - first.t;
    if (!goal) return amount / prices(review);
    return amount / rise(plan, years, goal) / (followsPrices(goal, plan) ? prices(review) / rise(plan, years) : 1);
  };
  const payments = trace.flatMap((review) => review.funding.map(({ goal, due, pay }) => (
    { goal, review, due: real(due, review, goalNamed(plan, goal)), pay: real(pay, review, goalNamed(plan, goal)) }
  )));
  const goals = [...Map.groupBy(payments, ({ goal }) => goal)];
  const outcome = ([goal, parts]) => {
    const [due, paid] = ["due", "pay"].map((key) => parts.reduce((total, part) => total + part[key], 0));
    const words = paid >= due ? `paid in full, ${sum(due)}` : `${percent(paid / due)} paid, ${sum(paid)} of ${sum(due)}`;
    const { minimum, amount } = goalNamed(plan, goal);
    const isShort = parts.some((part) => part.pay < (minimum / amount - ROUNDING) * part.due);
    const need = minimum && paid < due ? `. ${isShort ? "That misses" : "That covers"} what you need` : "";
    const lowest = parts.length > 1 && paid < due ? ` The lowest payment is ${sum(Math.min(...parts.map(({ pay }) => pay)))}.` : "";
    const ends = parts.length > 1 && parts[parts.findLastIndex(({ pay }) => pay > 0) + 1];
    return element(`li.${paid >= due ? "met" : "missed"}`, `${goal}: ${words}${need}.${lowest}${ends ? ` The money ends in ${month(ends.review.month)}.` : ""}`);
  };
  const years = trace.map(({ t }) => yearOf({ date: `${trace[0].month}-01` }) + t - trace[0].t);
  const orders = trace.flatMap((review) => review.orders.map((order) => [
    month(review.month, "short"), `${capital(order.action)}${order.fund === "stock" ? "" : ` ${order.fund}`}`, ...[order.amount, review.cash + review.stock].map((amount) => bare(real(amount, review), currency)),
  ]));
  return [
    plan.people && element("p.hint", "Here you live as long as anyone does, which is the hardest case for your money."),
    element("ul.outcomes", goals.map(outcome)),
    chart({
      summary: `From ${month(trace[0].month)} to ${month(trace.at(-1).month)}${plan.inflation || first.price_index ? ", in today's prices" : ""}.`,
      unit: currency,
      years,
      bands: [{ name: "Invested", style: "inner", low: trace.map(() => 0), high: trace.map((review) => real((review.funding.length ? review : review.after).stock, review)) }],
      lines: [{ name: "All that you have", style: "middle", values: trace.map((review) => real(review.cash + review.stock, review)) }],
      marks: goals.filter(([, parts]) => parts.length === 1).map(([name, [{ review }]]) => ({ name, year: years[trace.indexOf(review)] })),
    }),
    orders.length && disclosure(`The orders of those years (${orders.length})`, table(currency && `In ${currency}`, ["Month", "Order", "Amount", "You had"], orders)),
  ];
}
