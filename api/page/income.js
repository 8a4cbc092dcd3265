// An income year by year, and what an annuity would change.

import { turns } from "./api.js";
import { chart, yearOf } from "./chart.js";
import { ageOn } from "./dates.js";
import { disclosure, element, fill, table } from "./dom.js";
import { draftOf, goalNamed, lifeOf, livingOf } from "./draft.js";
import { focusOn } from "./faults.js";
import { smallForm } from "./fields.js";
import { lifeFields } from "./layout.js";
import { loadInto } from "./progress.js";
import { weighAnnuity } from "./solving.js";
import { bare, inPercent, listed, month, percent, roundMoney } from "./text.js";

const STEADY = 0.97;
const USUAL_RATES = [0.01, 0.3];

export function income(projection, solved) {
  const { currency } = solved.plan;
  const years = yearsOf(projection, projection);
  const sum = (amount) => roundMoney(amount, currency);
  const people = livingOf(solved);
  const ages = ({ date }) => listed(people.map(({ born }) => String(ageOn(date, born))));
  const course = (key) => {
    const [low, high] = [Math.min, Math.max].map((pick) => pick(...years.map((each) => each[key])));
    const lowest = years.find((each) => each[key] === low);
    if (low > STEADY * high) return [element("strong", `about ${sum(years[0][key])}`), " a year"];
    return [element("strong", `up to ${sum(high)}`), " a year, and at the lowest ", element("strong", sum(low)), people.length === 1 ? `, at the age of ${ages(lowest)}` : `, in the year from ${yearName(lowest)}`];
  };
  const row = (each) => [yearName(each), people.length && ages(each), bare(each.p50, currency), bare(each.p5, currency), people.length && percent(each.alive)];
  const headings = ["Year from", people.length && "Age", "Middle case", "Bad case", people.length && (people.length > 1 ? "One or both alive" : "Chance to be alive")];
  return [
    element("p", ["In the middle case you get ", course("p50"), "."]),
    element("p", ["In a bad case, one time in 20, you get ", course("p5"), "."]),
    people.length > 1 && element("p", [
      "Both cases include any fall that you planned for when one of you has died. ",
      `Of what you planned, a bad case pays ${percent(Math.min(...years.map(({ funded }) => funded.p5)))} in its lowest year.`,
    ]),
    element("p", `The chance that the money runs out${people.length ? " in your lifetime" : ""} is ${percent(projection.outlives_money)}.`),
    incomeChart(years, [], currency, `What you can spend in each year${people.length ? " that you live to see, pension included" : ""}, in today's prices.`),
    disclosure("Each year in figures", table(currency && `In ${currency}`, headings.filter(Boolean), years.map((each) => row(each).filter(Boolean)))),
  ];
}

/** The user types an insurer's quote. A proposal finds how much of it to buy, if any. */
export function annuity(projection, solved, moment, signal) {
  const quote = { ...draftOf(solved.plan, solved.own), price: 100_000, every: "month" };
  const rate = () => (12 * quote.pays) / quote.price;
  const field = (key, label, kind, more) => ({ pointer: `/${key}`, label, kind, ...more });
  const form = smallForm(quote, () => [
    field("price", "For a price of", "money", { required: true, doubt: quote.price === 0 && "Must be above 0." }),
    field("pays", "it pays each month", "money", { required: true, hint: "After tax.", doubt: doubtOfRate(rate()) }),
    ...lifeFields(quote, field, livingOf(solved).length > 1 ? quote : { ...quote, people: [] }),
    field("follows_prices", "The payments rise with prices", "check"),
  ], () => {
    nextTurn();
    fill(panel, []);
  });
  const panel = element("div.stack", [], { ariaLive: "polite" });
  const nextTurn = turns();
  const onsubmit = (event) => {
    event.preventDefault();
    const wrong = form.check();
    if (wrong) return focusOn(wrong);
    const terms = { rate: rate(), follows_prices: quote.follows_prices, life: lifeOf(quote.people, quote.life), survivor_share: quote.survivor_share };
    return loadInto(panel, "Trying how much of it suits you. This can take a minute.", AbortSignal.any([signal, nextTurn()]), async (work) =>
      verdict(await weighAnnuity(solved, moment, terms, work), projection, solved.plan));
  };
  return [
    element("p", "You pay an insurer once, and it pays you for as long as you live. Ask one for a quote, and put it in here."),
    element("form.stack.short", [element("div.grid", form.nodes()), element("button.small", "See what it would change")], { noValidate: true, onsubmit }),
    panel,
  ];
}

function doubtOfRate(rate) {
  const isOdd = Number.isFinite(rate) && (rate < USUAL_RATES[0] || rate > USUAL_RATES[1]);
  return isOdd && `That is ${inPercent(Number(rate.toFixed(3)))}% of the price each year, which no insurer offers. Give the sum of one month.`;
}

/** The figures without it are those of the page's own projection, so that each goal has one figure of odds. */
function verdict({ premium, income: yearly, after }, before, plan) {
  if (!premium) return element("p.applied", "At this price, an annuity would not help you: it costs your goals and your heirs more than it gives.");
  const sum = (amount) => roundMoney(amount, plan.currency);
  const cell = (amount) => sum(Math.round(amount));
  const row = (name, of) => [name, of(before), of(after)];
  const ofGoal = ({ name }) => {
    const chance = (key) => ({ goals }) => percent(goals.find((goal) => goal.name === name)[key]);
    return [row(`Odds of ${name}`, chance("probability")), goalNamed(plan, name).minimum && row(`What you need for ${name} is paid`, chance("minimum_probability"))];
  };
  const [without, years] = [before, after].map((each) => yearsOf(each, before));
  const rows = [
    ...before.goals.flatMap(ofGoal),
    years.length && row("Lowest year in a bad case", (each) => cell(Math.min(...yearsOf(each, before).map(({ p5 }) => p5)))),
    row("Left over in the middle case", ({ leftover }) => cell(leftover.p50 * before.prices)),
  ];
  return [
    element("p.applied", ["It would suit you to spend about ", element("strong", sum(premium)), ` on it, which pays ${sum(yearly / 12)} a month.`]),
    table("", ["What changes", "Without", "With it"], rows.filter(Boolean)),
    years.length > 1 && incomeChart(years, without, plan.currency, "What you can spend in each year with the annuity, in today's prices."),
    element("p.hint", "The price is gone for good, and the insurer is taken to be safe. If you buy it, add it to your plan as a pension, and take the price off what you have."),
  ];
}

/** For the years of the page's own projection, and in its prices. */
function yearsOf({ income: years }, { prices, income: { length } }) {
  return years.slice(0, length).map((each) => ({ ...each, p5: each.p5 * prices, p50: each.p50 * prices }));
}

function yearName({ t, date }) {
  return date ? month(date.slice(0, 7), "short") : `${Number(t.toFixed(1))} years on`;
}

function incomeChart(years, without, unit, summary) {
  const line = (name, style, source, key) => source.length && { name, style, values: source.slice(0, years.length).map((each) => each[key]) };
  const lines = [line("The middle case", "middle", years, "p50"), line("A bad case (1 in 20)", "bad", years, "p5"), line("A bad case without it", "former", without, "p5")];
  return chart({ summary, unit, years: years.map(yearOf), lines: lines.filter(Boolean) });
}
