// The map of buy, hold and sell, with cash to the right and stock upwards.

import { element, short } from "./text.js";

export const MAP_POINTS = 161;

// From the smallest order to the largest. Neither fades to white, which is holding.
const BUY = [[251, 208, 176], [213, 94, 0], [122, 32, 0]];
const SELL = [[181, 217, 242], [0, 114, 178], [8, 48, 107]];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

const map = document.getElementById("map");
const figure = map.closest("figure");
const canvas = map.querySelector("canvas");
let span;
let action;
let position = { cash: 0, stock: 0 };

/** Calls `pick` with the holdings that are clicked, or moved to with the arrow keys. */
export function onPick(pick) {
  const move = (cash, stock) => span && pick((position = { cash: snapped(cash), stock: snapped(stock) }));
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

export function drawMap(grid, currency) {
  const points = grid.cash.length;
  const image = new ImageData(points, points);
  span = grid.cash.at(-1);
  grid.trade.forEach((column, x) => {
    column.forEach((order, y) => image.data.set([...colour(order / span), 255], 4 * ((points - 1 - y) * points + x)));
  });
  canvas.width = canvas.height = points;
  canvas.getContext("2d").putImageData(image, 0, 0);
  for (const [axis, name, side] of [["x", "Cash", "left"], ["y", "Stock", "bottom"]]) {
    figure.querySelector(`.${axis}-name`).textContent = currency ? `${name} (${currency})` : name;
    figure.querySelector(`.${axis}-ticks`).replaceChildren(...ticks(side));
  }
  placeMarks();
}

export function markAction(latest) {
  action = latest;
  position = action.query;
  placeMarks();
}

function placeMarks() {
  if (!action || !span) return;
  const paid = action.funding.reduce((sum, { pay }) => sum + pay, 0);
  const [x1, y1] = place(action.query.cash, action.query.stock);
  const [x2, y2] = place(action.after.cash + paid, action.after.stock);
  const marks = { line: { x1, y1, x2, y2 }, ".now": { cx: x1, cy: y1 }, ".after": { cx: x2, cy: y2 } };
  for (const [selector, attributes] of Object.entries(marks)) {
    for (const mark of map.querySelectorAll(selector)) {
      for (const [name, value] of Object.entries(attributes)) mark.setAttribute(name, value);
    }
  }
  document.getElementById("off-map").hidden = Math.max(action.query.cash, action.query.stock) <= span;
}

function place(cash, stock) {
  return [`${100 * Math.min(cash / span, 1)}%`, `${100 * Math.max(1 - stock / span, 0)}%`];
}

function colour(share) {
  if (share === 0) return [255, 255, 255];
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

/** The least 1, 2 or 5 times a power of ten that is at least `size`. */
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size);
}

function snapped(amount) {
  const unit = 10 ** Math.floor(Math.log10(span / 200));
  return Number((Math.round(Math.max(amount, 0) / unit) * unit).toPrecision(12));
}
