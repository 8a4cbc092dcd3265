// The map of buy, hold and sell, with cash to the right and what is invested upwards.

import { byId, element, fill } from "./dom.js";
import { mapData } from "./map-data.js";
import { positionsOf } from "./order.js";
import { roundStep, short } from "./text.js";

// From the smallest order to the largest. Neither fades to white, which is holding.
const BUY = [[251, 208, 176], [213, 94, 0], [122, 32, 0]];
const SELL = [[181, 217, 242], [0, 114, 178], [8, 48, 107]];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

const map = byId("map");
const figure = map.closest("figure");
const canvas = map.querySelector("canvas");
let span;
let position;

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
