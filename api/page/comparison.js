// The advice beside the rules of thumb, goal by goal. It says where the advice wins, and where a rule does.

import { worthToday } from "./chances.js";
import { disclosure, element, table } from "./dom.js";
import { goalNamed, hasFloor } from "./draft.js";
import { bare, listed, money, percent, roundMoney } from "./text.js";

const STRATEGIES = {
  hold: ["Hold", "keeps what you have, and adds savings in the same mix"],
  cash: ["All cash", "invests nothing"],
  rebalance_60_40: ["60/40", "keeps 60% invested"],
  glide_path: ["Glide path", "invests less as each goal comes nearer"],
  four_percent: ["4% rule", "keeps 60% invested, and draws 4% a year of what it began with, raised with prices"],
  annuity_60_40: ["60/40 annuity", "keeps 60% invested, and pays the income that it can keep up"],
};

const POINT = 0.01;

const strategyName = (strategy) => STRATEGIES[strategy]?.[0] ?? strategy;

export function rulesInWords({ comparisons }, plan) {
  const limit = plan.stock_limit;
  const hasLeast = [limit, ...(limit?.schedule ?? [])].some((each) => each?.min_share);
  return [
    comparisons.map(({ strategy }) => STRATEGIES[strategy] && [element("strong", STRATEGIES[strategy][0]), ` ${STRATEGIES[strategy][1]}. `]),
    hasLeast && "Each keeps to your limits, so even All cash invests the least that you ask for. ",
    hasFloor(plan) && "None sells after a fall to keep your floor, as the advice does.",
  ];
}

/** On the `past`, how often a goal was paid is not called its odds, of which the page has one figure. */
export function comparison(projection, solved, { past = false } = {}) {
  const { plan } = solved;
  const strategies = [{ ...projection, name: "The advice" }, ...projection.comparisons.map((rule) => ({ ...rule, name: strategyName(rule.strategy) }))];
  const met = past ? { heading: "How often paid", words: "how often it is paid" } : { heading: "Odds", words: "the odds" };
  const oddsOf = (name) => strategies.map(({ goals }) => goals.find((goal) => goal.name === name));
  const names = projection.goals.map(({ name }) => name);
  const certain = names.filter((name) => oddsOf(name).every(({ mean_funded }) => mean_funded === 1));
  return [
    names.filter((name) => !certain.includes(name)).map((name) => goalTable(name, oddsOf(name), strategies, met, solved)),
    certain.length && element("p.hint", `In all of these markets, the advice and every rule pay ${listed(certain)} in full.`),
    projection.leftover && leftoverTable(strategies, projection.prices, plan),
    disclosure("What each costs, and leaves unpaid", [
      table("", ["Way to invest", "Orders", "Fees", "Shortfall"], strategies.map((each) => [
        each.name, each.trades.toFixed(1), money(each.fees, plan.currency), roundMoney(each.goals_shortfall * projection.prices, plan.currency),
      ])),
      element("p.hint", "These are averages. Fees are added up as they are charged. The shortfall is what the goals lack, counted by their importance. The advice keeps it low, and may also weigh what is left after them."),
    ]),
  ];
}

function goalTable(name, odds, strategies, met, solved) {
  const goal = goalNamed(solved.plan, name);
  const sum = (share) => roundMoney(share * goal.amount * worthToday(goal, strategies[0], solved), solved.plan.currency);
  const bad = goal.every // an average payment would hide the years with none
    ? { heading: "Of the total, a bad case (1 in 20) pays", say: percent }
    : { heading: "A bad case (1 in 20) pays", say: sum };
  const measures = [
    { ...met, of: (each) => each.probability, say: percent, step: POINT },
    goal.minimum && { heading: "What you need is paid", words: "paying what you need", of: (each) => each.minimum_probability, say: percent, step: POINT },
    { ...bad, words: "the bad case", of: (each) => each.percentiles.p5, step: POINT / 10 },
  ].filter(Boolean);
  const beats = ({ of, say, step }, one, other) => Math.round(of(one) / step) > Math.round(of(other) / step) && say(of(one)) !== say(of(other));
  const wins = (measure, index) => beats(measure, odds[index], odds[0]);
  const won = measures.filter((measure) => odds.slice(1).every((rule) => beats(measure, odds[0], rule)));
  const cell = (measure, index) => {
    const text = measure.say(measure.of(odds[index]));
    return wins(measure, index) ? element("span.better", [element("span", "▲ ", { role: "img", ariaLabel: "better than the advice:" }), text]) : text;
  };
  const losses = measures.flatMap((measure) => {
    const winners = strategies.filter((_, index) => wins(measure, index)).map((each) => each.name);
    const who = winners.length === strategies.length - 1 ? "every rule" : listed(winners);
    return winners.length ? [`▲ On ${measure.words}, the advice is beaten by ${who}.`] : [];
  });
  const rows = strategies.map((strategy, index) => [strategy.name, ...measures.map((measure) => cell(measure, index))]);
  return element("div.compared", [
    table(name, ["Way to invest", ...measures.map(({ heading }) => heading)], rows),
    won.length && element("p.met", `On ${listed(won.map(({ words }) => words))}, the advice beats every rule.`),
    losses.map((loss) => element("p.missed", loss)),
    !won.length && !losses.length && element("p.met", "No rule does clearly better than the advice on any of these."),
  ]);
}

function leftoverTable(strategies, prices, { people, currency }) {
  const sum = (amount) => bare(currency ? Math.round(amount * prices) : amount * prices, currency);
  const rows = strategies.map(({ name, leftover, drawdown }) => [name, sum(leftover.p50), sum(leftover.p5), percent(drawdown.p95)]);
  const caption = `Left over ${people ? "for your heirs" : "after the last goal"}${currency ? `, in ${currency}` : ""}`;
  return element("div.compared.leftover", table(caption, ["Way to invest", "Middle case", "Bad case", "Deepest fall on the way (1 in 20)"], rows));
}
