// An action, in words.

import { count, element, figure, money, tableRow, when } from "./text.js";

const order = document.getElementById("order");

export function showOrder(action, currency) {
  const sum = (amount) => money(amount, currency);
  const { query, after, funding, next_goal: next, hold_range: range } = action;
  const verb = action.action[0].toUpperCase() + action.action.slice(1);
  const trades = action.action !== "hold";
  const terms = [action.shares && `${count(action.shares)} shares`, when(query), trades && `for a fee of ${sum(action.fee)}`];
  const row = (name, ...amounts) => tableRow(name, ...amounts.map((amount) => figure(amount, currency)));
  const holdings = [row("Now", query.cash, query.stock), row("After", after.cash, after.stock)];
  const parts = [
    element("h3", trades ? `${verb} ${sum(action.amount)}` : verb, action.action),
    element("p", terms.filter(Boolean).join(", "), "hint"),
    element("p", action.reason.detail, "reason"),
    ...action.warnings.map(({ detail }) => element("p", detail, "notice")),
    funding.length && table(["Goal", "Due", "Pay"], funding.map(({ goal, due, pay }) => row(goal, due, pay))),
    table(["Holdings", "Cash", "Stock"], holdings),
    next && element("p", `At this wealth, stock from ${sum(range.min_stock)} to ${sum(range.max_stock)} needs no order.`, "hint"),
    next && element("p", `Next due: ${sum(next.amount)} for ${next.name} ${when(next)}.`, "hint"),
  ];
  order.replaceChildren(...parts.filter(Boolean));
}

/** An order for other holdings than those typed could be mistaken for theirs. */
export function clearOrder() {
  order.replaceChildren();
}

function table(headings, rows) {
  const head = element("thead", element("tr", headings.map((heading) => element("th", heading))));
  return element("table", [head, element("tbody", rows)]);
}
