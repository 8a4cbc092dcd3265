// The odds of each goal, with the offer to ask for better ones, and the range of wealth over time.

import { chart, yearOf } from "./chart.js";
import { DAYS_PER_YEAR, addDays, today } from "./dates.js";
import { bar, button, element } from "./dom.js";
import { followsPrices, goalName, goalNamed, lossOf, reviewOf, rise } from "./draft.js";
import { listed, percent, roundMoney, when } from "./text.js";

const AIMS = [0.7, 0.8, 0.9, 0.95];
const WORTH_ASKING = 0.03;
const SAMPLING = 0.01; // a proposal's odds and a projection's can differ by about this much

/** Here and in the cards below, sums are in the prices of the day on which the projection starts. */
export function chances(projection, solved, offers) {
  const { plan, own } = solved;
  const paid = plan.goals.map(goalName).filter((name) => !projection.goals.some((odds) => odds.name === name));
  const open = projection.goals.map((odds) => {
    const goal = goalNamed(plan, odds.name);
    const index = plan.goals.indexOf(goal);
    const wanted = own.odds[index];
    const missed = wanted && odds.probability < wanted - SAMPLING;
    const sum = (amount) => roundMoney(amount * worthToday(goal, projection, solved), plan.currency);
    const paidOut = odds.lowest_payment ?? odds.percentiles;
    const fact = (name, value) => element("div", [element("dt", name), element("dd", value)]);
    const ask = (target) => offers.change((draft) => aimedAt(projection, solved, index, target).forEach((each, at) => (draft.goals[at].odds = each ?? undefined)));
    const aim = (target, text) => button("button.small", text ?? percent(target), () => ask(target), {
      ariaLabel: text ? null : `Ask for ${percent(target)} odds for ${odds.name}`,
    });
    const aims = reviewOf(plan) && !missed ? AIMS.filter((target) => target > odds.probability + WORTH_ASKING) : [];
    const isIncome = goal.every && reviewOf(plan) && ["gradual", "squared"].includes(lossOf(goal, plan)); // small cuts are by design
    const least = `${+(100 - 100 * (goal.tolerance ?? (goal.every ? 0.1 : 0.01))).toFixed(2)}%${goal.every ? " of each payment" : ""}`;
    const repeats = `each ${goal.every}${goal.until === "death" ? " for life" : ""}${goal.date < today() ? "" : `, first ${when(goal)}`}`;
    return element("div.goal", [
      element("div.goal-head", [
        element("h3", [odds.name, " ", element("span.hint", `${sum(goal.amount)} ${goal.every ? repeats : when(goal)}`)]),
        element("p.chance", [element("strong", percent(odds.probability)), ` chance that at least ${least} is paid`]),
      ]),
      bar(odds.probability, "div.bar"),
      odds.mean_funded < 1 && element("dl", [
        goal.minimum && fact(`The ${sum(goal.minimum)} you need is ${goal.every ? "always " : ""}paid`, percent(odds.minimum_probability)),
        paidOut.p50 < 0.99 && fact(odds.lowest_payment ? "Lowest payment in the middle case" : "The middle case pays", sum(paidOut.p50 * goal.amount)),
        fact(odds.lowest_payment ? "Lowest payment in a bad case (1 in 20)" : "A bad case (1 in 20) pays", sum(paidOut.p5 * goal.amount)),
        typeof odds.runs_out === "number" && fact("In a bad case the money ends", yearInWords(odds.runs_out, plan)),
      ]),
      isIncome && odds.mean_funded < 1 && element("p.hint", "When money runs short, the advice makes small cuts early, to avoid deep ones later."),
      wanted && element(`p.${missed ? "missed" : "met"}`, `You asked for ${percent(wanted)} odds: ${missed ? "not reached" : "reached"}.`),
      missed && !solved.proposal && element("div.aims", aim(wanted, "Find ways to reach them")),
      aims.length && element("div.aims", [element("span", "Want better odds? Ask for"), aims.map((target) => aim(target))]),
    ], { role: "group", ariaLabel: `Odds of ${odds.name}` });
  });
  return [open, paid.length && element("p.notice", `Left out, as ${own.survivor ? "paid or ended" : "past and paid"}: ${listed(paid)}.`)];
}

function yearInWords(t, { start }) {
  return start ? `in ${addDays(start, Math.round(t * DAYS_PER_YEAR)).slice(0, 4)}` : when({ t });
}

/** What one unit of a goal's amount has become: by today's prices, and by what goes on for a survivor. */
export function worthToday(goal, projection, { plan, own }) {
  const share = !own.survivor || goal.life === own.survivor ? 1 : (goal.survivor_share ?? Number(!goal.life));
  return share * rise(plan, projection.wealth[0].t, goal) * (followsPrices(goal, plan) ? aboveThePlan(projection, plan) : 1);
}

/** Today's prices over those that the plan expected. */
function aboveThePlan({ prices, wealth }, plan) {
  return prices / rise(plan, wealth[0].t);
}

/** A goal without odds would give way to the one that is aimed at. So each that nothing guards asks for about what it has. */
function aimedAt(projection, { plan, own }, aimed, target) {
  return plan.goals.map((goal, index) => {
    if (index === aimed) return target;
    if (own.odds[index] || goal.protect || goal.essential || goal.minimum) return own.odds[index];
    const now = projection.goals.find(({ name }) => name === goalName(goal, index))?.probability ?? 0;
    return Math.min(Math.floor(now * 20) / 20, AIMS.at(-1)) || null;
  });
}

export function wealthChart(projection, plan) {
  const { wealth } = projection;
  const prices = plan.goals.some((goal) => followsPrices(goal, plan)) ? aboveThePlan(projection, plan) : 1;
  const line = (key) => wealth.map((point) => (point[key] * prices) / rise(plan, point.t - wealth[0].t));
  const end = plan.people ? `If you are alive ${yearInWords(wealth.at(-1).t, plan)},` : "Just before the last goal";
  const [low, middle, high] = ["p5", "p50", "p95"].map((key) => roundMoney(line(key).at(-1), plan.currency));
  return chart({
    title: "What you may have over time",
    summary: `${end} you have ${middle} in the middle case, and from ${low} to ${high} in 9 cases of 10${plan.inflation ? ", in today's prices" : ""}.`,
    unit: plan.currency,
    years: wealth.map(yearOf),
    bands: [{ name: "9 cases in 10", style: "outer", low: line("p5"), high: line("p95") }, { name: "Half of the cases", style: "inner", low: line("p25"), high: line("p75") }],
    lines: [{ name: "The middle case", style: "middle", values: line("p50") }],
    marks: plan.goals.flatMap((goal, index) => (goal.every ? [] : [{ name: goalName(goal, index), year: yearOf(goal, plan.start) }])),
  });
}
