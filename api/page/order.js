// An action, in words.

import { bar, element, table } from "./dom.js";
import { fundsOf, goalNamed } from "./draft.js";
import { breakable, capital, count, exactMoney, money, percent, roundMoney, when } from "./text.js";
import { typeset } from "./wording.js";

export function orderInWords(action, plan) {
  const { currency } = plan;
  const { orders, funding, next_goal: goal, next_review: review } = action;
  const exact = (amount) => exactMoney(amount, currency);
  const several = fundsOf(plan).length > 1;
  const name = ({ fund }) => (fund === "stock" ? "your fund" : fund);
  const size = ({ shares, sell_all }) => (sell_all ? "all that you hold" : shares && `${count(shares)} shares`);
  const [order] = orders;
  const headline = [
    () => [element("strong", "Hold"), funding.length ? " and pay" : " what you have"],
    () => [element(`strong.${order.action}`, `${capital(order.action)} ${exact(order.amount)}`), ` of ${name(order)}`],
  ][orders.length] ?? (() => element("strong", `Place ${orders.length} orders`));
  const terms = [
    orders.length === 1 && size(order) && `That is ${size(order)}.`,
    orders.length && `${orders.length > 1 ? "The fees are" : "The fee is"} ${exact(action.fee)}.`,
    action.tax && `The tax is ${exact(action.tax)}.`,
    several && action.portfolio && !action.reason.detail.includes(action.portfolio) && `Your portfolio is then “${action.portfolio}”.`,
    action.reason.code === "hold" && plan.min_order && `You allow no order below ${roundMoney(plan.min_order, currency)}.`,
  ];
  const isInflated = goal && (goalNamed(plan, goal.name)?.inflation ?? plan.inflation);
  const notes = [
    plan.cash_reserve && `The share leaves out your emergency cash of ${roundMoney(plan.cash_reserve, currency)}.`,
    review && `Look again ${when(review)}.`,
    goal && `Next due: ${exact(goal.amount)} for ${goal.name} ${when(goal)}${isInflated ? ", with inflation" : ""}.`,
  ];
  return [
    element("p.headline", headline()),
    element("p", [reasonInWords(action, several), ...terms].filter(Boolean).join(" ")),
    action.warnings.map(({ detail }) => element("p.notice", typeset(detail))),
    orders.length > 1 && table("", ["Order", "Amount", "Fee"], orders.map((each) => [
      [element(`span.${each.action}`, capital(each.action)), ` ${name(each)}`, size(each) && `, ${size(each)}`], exact(each.amount), exact(each.fee),
    ])),
    funding.length && table("", ["Goal", "Due", "Pay"], funding.map(({ goal: paid, due, pay }) => [paid, exact(due), exact(pay)])),
    holdingsTable(action, plan),
    element("p.hint", notes.filter(Boolean).join(" ")),
  ];
}

/** The map's two dots have these names and figures. */
export function positionsOf({ query, after, funding }) {
  return { Now: query, [funding.length ? "After paying" : "After"]: after };
}

/** What a warning says too is left to the warning. */
function reasonInWords({ reason, portfolio, warnings }, several) {
  const detail = warnings.reduce((text, warning) => text.replace(warning.detail, ""), reason.detail).trim();
  const held = (text) => (text === "stock" ? `your fund${several ? "s" : ""}` : `the portfolio “${portfolio}”`);
  const places = [portfolio, "stock"].filter(Boolean);
  return typeset(places.reduce((text, place) => text.replace(`% in ${place}`, () => `% in ${held(place)}`), detail));
}

/** A share is counted as the reason counts it: without the emergency cash. */
function holdingsTable(action, { currency, cash_reserve: reserve = 0 }) {
  const row = ([name, { cash, stock }]) => {
    const share = stock > 0 ? stock / (Math.max(cash - reserve, 0) + stock) : 0;
    return [name, breakable(money(cash, currency)), breakable(money(stock, currency)), [bar(share), element("span.share", percent(Math.round(100 * share) / 100))]];
  };
  const positions = Object.entries(positionsOf(action)).slice(0, action.orders.length || action.funding.length ? 2 : 1);
  const drawn = table("", ["You have", "Cash", "Invested", "Share"], positions.map(row));
  drawn.className = "holdings";
  return drawn;
}
