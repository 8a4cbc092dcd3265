// An action, in words.

import { bar, element, table } from "./dom.js";
import { fundsOf } from "./draft.js";
import { capital, count, exactMoney, money, percent, when } from "./text.js";
import { withDays } from "./wording.js";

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
  ];
  const next = [review && `Look again ${when(review)}.`, goal && `Next due: ${exact(goal.amount)} for ${goal.name} ${when(goal)}.`];
  return [
    element("p.headline", headline()),
    element("p", [withDays(action.reason.detail), ...terms].filter(Boolean).join(" ")),
    action.warnings.map(({ detail }) => element("p.notice", withDays(detail))),
    orders.length > 1 && table("", ["Order", "Amount", "Fee"], orders.map((each) => [
      [element(`span.${each.action}`, capital(each.action)), ` ${name(each)}`, size(each) && `, ${size(each)}`], exact(each.amount), exact(each.fee),
    ])),
    funding.length && table("", ["Goal", "Due", "Pay"], funding.map(({ goal: paid, due, pay }) => [paid, exact(due), exact(pay)])),
    holdingsTable(action, currency),
    element("p.hint", next.filter(Boolean).join(" ")),
  ];
}

/** The map's two dots have these names and figures. */
export function positionsOf({ query, after, funding }) {
  return { Now: query, [funding.length ? "After paying" : "After"]: after };
}

function holdingsTable(action, currency) {
  const row = ([name, { cash, stock }]) => {
    const share = stock > 0 ? stock / (cash + stock) : 0;
    return [name, money(cash, currency), money(stock, currency), [bar(share), element("span.share", percent(Math.round(100 * share) / 100))]];
  };
  const drawn = table("", ["You have", "Cash", "Invested", "Share"], Object.entries(positionsOf(action)).map(row));
  drawn.className = "holdings";
  return drawn;
}
