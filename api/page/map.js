// The map of buy, hold and sell, with cash to the right and what is invested upwards. Several funds keep their mix.

import { Problem, json } from "./api.js";
import { moved } from "./dates.js";
import { byId, element, fill } from "./dom.js";
import { fundsOf } from "./draft.js";
import { positionsOf } from "./order.js";
import { questionOf } from "./reading.js";
import { roundStep, short } from "./text.js";

// From the smallest order to the largest. Neither fades to white, which is holding.
const BUY = [[251, 208, 176], [213, 94, 0], [122, 32, 0]];
const SELL = [[181, 217, 242], [0, 114, 178], [8, 48, 107]];
const SWITCH = [143, 212, 190];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const GRID_POINTS = 161;
const BATCH_POINTS = 61;
const ROOM = 1.05;

const map = byId("map");
const figure = map.closest("figure");
const canvas = map.querySelector("canvas");
let span;
let position;
let holdingsAt;
const known = new Map(); // the latest grid and the latest batch, each with its request

/** Calls `pick` with the holdings that are clicked, or moved to with the arrow keys. */
export function onPick(pick) {
  const move = (cash, stock) => {
    position = { cash: snapped(cash), stock: snapped(stock) };
    pick(holdingsAt(position.cash, position.stock));
  };
  map.addEventListener("click", ({ clientX, clientY }) => {
    const { left, bottom, width, height } = canvas.getBoundingClientRect();
    move(((clientX - left) / width) * span, ((bottom - clientY) / height) * span);
  });
  map.addEventListener("keydown", (event) => {
    if (!(event.key in ARROWS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    const [right, up] = ARROWS[event.key].map((sign) => sign * roundStep(span / (event.shiftKey ? 20 : 200)));
    move(position.cash + right, position.stock + up);
  });
}

export function hideMap() {
  figure.hidden = true;
}

export async function showMap(solved, moment, action, signal) {
  const scaled = scaling(solved, action);
  const data = await mapData(solved, moment, action.query, scaled, signal);
  [span, position, holdingsAt] = [data.span, action.query, scaled];
  figure.querySelector(".key.switch").hidden = !data.trade.flat().includes("switch");
  paint(data.trade);
  const { currency } = solved.plan;
  const invested = solved.own.held.length > 1 ? "Invested, in your mix" : "Invested";
  for (const [axis, name, side] of [["x", "Cash", "left"], ["y", invested, "bottom"]]) {
    figure.querySelector(`.${axis}-name`).textContent = currency ? `${name} (${currency})` : name;
    fill(figure.querySelector(`.${axis}-ticks`), ticks(side));
  }
  placeMarks(positionsOf(action));
  figure.hidden = false;
}

/**
 * Gives the holdings at any point, with the mix of funds and the gains of those that were asked about. If nothing is held,
 * the mix is that which the `action` buys, or the first portfolio's.
 */
function scaling({ plan, own }, action) {
  const names = fundsOf(plan).map(({ name }) => name);
  const bought = names.map((name) => action.after.holdings.find(({ fund }) => fund === name)?.value ?? 0);
  const first = names.map((name, index) => (plan.portfolios ? (plan.portfolios[0].weights[name] ?? 0) : Number(!index)));
  const sums = [own.held, bought, first].find((each) => each.some(Boolean));
  const total = sums.reduce((sum, each) => sum + each);
  const costs = own.held.map((held, index) => (held ? (own.basis[index] ?? held) / held : 1));
  const part = (stock, share) => Number((stock * share.toFixed(4)).toFixed(plan.currency ? 2 : 9));
  return (cash, stock) => ({
    cash, held: sums.map((each) => part(stock, each / total)), basis: sums.map((each, index) => part(stock, (costs[index] * each) / total)),
  });
}

/**
 * Gives `span` and `trade[cash][stock]`: above 0 to buy, or "switch". The service's grid ends near what the goals cost, and
 * knows of no gain, mix of funds or fall from a peak. Where one of these matters, each point is asked about.
 */
async function mapData(solved, moment, { cash, stock }, scaled, signal) {
  const ask = (own) => moved(questionOf({ ...solved, own: { ...solved.own, ...own } }, moment, { priced: true }), -solved.days);
  const { cash: _, stock: held, basis = held, price, holdings, peak, ...when } = ask({});
  const grid = await recall("grid", `v1/plans/${solved.job.id}/grid?${new URLSearchParams({ ...when, points: GRID_POINTS })}`, undefined, signal);
  const reach = cash + stock;
  const step = roundStep((ROOM * reach || 1) / 10);
  const span = reach <= grid.cash.at(-1) ? grid.cash.at(-1) : step * Math.ceil((ROOM * reach) / step);
  if (span === grid.cash.at(-1) && !holdings && basis === held && !(peak && solved.own.peak)) return { span, trade: grid.trade };
  const axis = Array.from({ length: BATCH_POINTS }, (_, index) => (span * index) / (BATCH_POINTS - 1));
  const queries = axis.flatMap((x) => axis.map((y) => ask(scaled(x, y))));
  const orders = (await recall("batch", `v1/actions?plan_id=${solved.job.id}`, { queries }, signal)).results.map(tradeOf);
  return { span, trade: axis.map((_, index) => orders.slice(index * BATCH_POINTS, (index + 1) * BATCH_POINTS)) };
}

/** A click on the map changes the holdings, but seldom the map. */
async function recall(kind, path, body, signal) {
  const request = JSON.stringify([path, body]);
  if (known.get(kind)?.request !== request) known.set(kind, { request, answer: await json(path, { body, signal }) });
  return known.get(kind).answer;
}

function tradeOf({ error, orders, action, amount }) {
  if (error) throw new Problem(error);
  if (orders.some((order) => order.action !== orders[0].action)) return "switch";
  return action === "sell" ? -amount : amount;
}

function paint(trade) {
  const points = trade.length;
  const image = new ImageData(points, points);
  trade.forEach((column, x) => {
    column.forEach((order, y) => image.data.set([...(order === "switch" ? SWITCH : colour(order / span)), 255], 4 * ((points - 1 - y) * points + x)));
  });
  canvas.width = canvas.height = points;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function placeMarks(positions) {
  const [[x1, y1], [x2, y2]] = Object.values(positions).map(({ cash, stock }) => [`${(100 * cash) / span}%`, `${100 * (1 - stock / span)}%`]);
  const marks = { line: { x1, y1, x2, y2 }, ".now": { cx: x1, cy: y1 }, ".after": { cx: x2, cy: y2 } };
  for (const [selector, attributes] of Object.entries(marks)) {
    for (const mark of map.querySelectorAll(selector)) {
      for (const [name, value] of Object.entries(attributes)) mark.setAttribute(name, value);
    }
  }
  figure.querySelector(".key.after").textContent = Object.keys(positions)[1];
}

function colour(share) {
  if (!share) return [255, 255, 255];
  const shades = share > 0 ? BUY : SELL;
  const depth = Math.min(2 * Math.abs(share), 1.999);
  const [from, to] = shades.slice(Math.floor(depth));
  return from.map((channel, index) => channel + (to[index] - channel) * (depth % 1));
}

function ticks(side) {
  const step = roundStep(span / 5.5);
  return Array.from({ length: Math.floor(span / step) + 1 }, (_, number) => {
    const tick = element("span", short(number * step));
    tick.style[side] = `${(100 * number * step) / span}%`;
    return tick;
  });
}

function snapped(amount) {
  const unit = 10 ** Math.floor(Math.log10(span / 200));
  return Number((Math.round(Math.max(amount, 0) / unit) * unit).toPrecision(12));
}
