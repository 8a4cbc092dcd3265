// An action, in words.

import { bar, element, table } from "./dom.js";
import { fundsOf, goalNamed } from "./draft.js";
import { breakable, capital, count, day, exactMoney, money, percent, roundMoney, when } from "./text.js";
import { typeset, warningInWords } from "./wording.js";

/** An order that `isLate` is that of a day gone by, so it says nothing of the days to come. */
export function orderInWords(action, plan, { isLate = false } = {}) {
  const { currency } = plan;
  const { orders, funding, next_goal: goal, next_review: review } = action;
  const exact = (amount) => exactMoney(amount, currency);
  const several = fundsOf(plan).length > 1;
  const name = ({ fund }) => (fund === "stock" ? "your fund" : fund);
  const size = ({ shares, sell_all, amount }) => (sell_all ? "all that you hold" : shares && `${count(shares)} shares at ${money(amount / shares, currency)}`);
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
  const early = funding.find(({ date }) => date > action.query.date);
  const notes = [
    plan.cash_reserve && `Of the cash, ${roundMoney(plan.cash_reserve, currency)} is for emergencies.`,
    action.peak && floorInWords(action, plan),
    !isLate && goal && review && `Look again ${when(review)}.`,
    !isLate && goal && `Next due: ${isInflated ? "" : `${exact(goal.amount)} for `}${goal.name} ${when(goal)}.`,
    !isLate && goal && !early && whyEarly(goal, plan),
    !goal && funding.length && "No goal comes after this.",
  ];
  return [
    element("p.headline", headline()),
    element("p", [reasonInWords(action, several), ...terms].filter(Boolean).join(" ")),
    action.warnings.map((warning) => element("p.notice", warningInWords(warning))),
    orders.length > 1 && table("", ["Order", "Amount", "Fee"], orders.map((each) => [
      [element(`span.${each.action}`, capital(each.action)), ` ${name(each)}`, size(each) && `, ${size(each)}`], exact(each.amount), exact(each.fee),
    ])),
    funding.length && table("", ["Goal", "Due", "Pay"], funding.map(({ goal: paid, due, pay }) => [paid, exact(due), exact(pay)])),
    early && element("p", `The money is needed ${when(early)}. The order comes earlier, as ${delayInWords(plan)}.`),
    holdingsTable(action, plan),
    element("p.hint", notes.filter(Boolean).join(" ")),
  ];
}

function floorInWords({ peak, warnings }, { risk, currency }) {
  const caution = warnings.some(({ code }) => code === "floor_breached") ? "" : ", and a deep crash between two looks could break it";
  return `Your floor is ${roundMoney((1 - risk.max_fall) * peak, currency)}. It moves with what you pay in and take out${caution}.`;
}

/** With a calendar, a goal falls due on the last day on which a sale brings the cash in time. */
function whyEarly({ name, date }, plan) {
  const goal = goalNamed(plan, name);
  if (!plan.calendar) return undefined;
  if (goal.every) return `That may be before the payment's own day, as ${delayInWords(plan)}.`;
  return goal.date > date && `That is before its own day, ${day(goal.date)}, as ${delayInWords(plan)}.`;
}

function delayInWords({ calendar }) {
  const days = calendar?.settlement_days;
  return days ? `a sale takes ${days} working day${days > 1 ? "s" : ""} to turn into cash` : "nothing can be sold while the stock exchange is closed";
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

function holdingsTable(action, { currency }) {
  const row = ([name, { cash, stock }]) => {
    const share = stock > 0 ? stock / (Math.max(cash, 0) + stock) : 0;
    return [name, breakable(money(cash, currency)), breakable(money(stock, currency)), [bar(share), element("span.share", percent(Math.round(100 * share) / 100))]];
  };
  const positions = Object.entries(positionsOf(action)).slice(0, action.orders.length || action.funding.length ? 2 : 1);
  const drawn = table("", ["You have", "Cash", "Invested", "Share"], positions.map(row));
  drawn.className = "holdings";
  return drawn;
}
