// The map of buy, hold and sell, with cash to the right and what is invested upwards.

import { json, send } from "./api.js";
import { moved } from "./dates.js";
import { byId, element, fill } from "./dom.js";
import { positionsOf } from "./order.js";
import { roundStep, short } from "./text.js";

// From the smallest order to the largest. Neither fades to white, which is holding.
const BUY = [[251, 208, 176], [213, 94, 0], [122, 32, 0]];
const SELL = [[181, 217, 242], [0, 114, 178], [8, 48, 107]];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const GRID_POINTS = 161;
const BATCH_POINTS = 61;
const ROOM = 1.05;

const map = byId("map");
const figure = map.closest("figure");
const canvas = map.querySelector("canvas");
let span;
let position;
let last = {};

/** Calls `pick` with the holdings that are clicked, or moved to with the arrow keys. */
export function onPick(pick) {
  const move = (cash, stock) => pick((position = { cash: snapped(cash), stock: snapped(stock) }));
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

export async function showMap(solved, question, action, signal) {
  const data = await mapData(solved, question, signal);
  [span, position] = [data.span, action.query];
  paint(data.trade);
  const { currency } = solved.plan;
  for (const [axis, name, side] of [["x", "Cash", "left"], ["y", "Invested", "bottom"]]) {
    figure.querySelector(`.${axis}-name`).textContent = currency ? `${name} (${currency})` : name;
    fill(figure.querySelector(`.${axis}-ticks`), ticks(side));
  }
  placeMarks(positionsOf(action));
  figure.hidden = false;
}

/** Gives `span` and `trade[cash][stock]`, which is above 0 to buy. */
async function mapData(solved, question, signal) {
  const { id } = solved.job;
  const { t, date, funded, cash, stock, basis } = moved(question, -solved.days);
  const moment = new URLSearchParams({ ...(date ? { date } : { t }), funded });
  const path = `v1/plans/${id}/grid?${moment}&points=${GRID_POINTS}`;
  if (last.path !== path) {
    const grid = await json(path, { signal });
    last = { path, span: grid.cash.at(-1), trade: grid.trade };
  }
  const cost = basis !== undefined && stock ? basis / stock : 1;
  const reach = Math.max(cash + stock, 0);
  if (reach <= last.span && cost === 1) return last;
  const step = roundStep((ROOM * reach || 1) / 10);
  const span = reach <= last.span ? last.span : step * Math.ceil((ROOM * reach) / step);
  return { span, trade: await fromBatch(`plan_id=${id}&${moment}`, span, cost, question, signal) };
}

/** The service's grid ends near what the goals cost, and knows of no gains. Beyond that, each point is asked about. */
async function fromBatch(parameters, span, cost, { basis, price }, signal) {
  const axis = Array.from({ length: BATCH_POINTS }, (_, index) => (span * index) / (BATCH_POINTS - 1));
  const cells = (cash, stock) => ({ cash, stock, ...(basis !== undefined && { basis: cost * stock }), ...(price && { price }) });
  const rows = axis.flatMap((cash) => axis.map((stock) => Object.values(cells(cash, stock)).map((amount) => amount.toFixed(6))));
  const body = [Object.keys(cells(0, 0)), ...rows].join("\n");
  const answer = await send(`v1/actions?${parameters}&decimal=point&format=csv`, { body, signal });
  const [header, ...lines] = (await answer.text()).trim().split(/\r?\n/).map((line) => line.split(","));
  const [action, amount] = ["action", "amount"].map((name) => header.indexOf(name));
  const orders = lines.map((line) => (line[action] === "sell" ? -1 : 1) * Number(line[amount]));
  signal.throwIfAborted();
  return axis.map((_, index) => orders.slice(index * BATCH_POINTS, (index + 1) * BATCH_POINTS));
}

function paint(trade) {
  const points = trade.length;
  const image = new ImageData(points, points);
  trade.forEach((column, x) => {
    column.forEach((order, y) => image.data.set([...colour(order / span), 255], 4 * ((points - 1 - y) * points + x)));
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
