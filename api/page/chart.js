// Money over time, as bands and lines. It is drawn again whenever its width changes.

import { DAYS_PER_YEAR, daysBetween } from "./dates.js";
import { element, fill } from "./dom.js";
import { roundStep, short } from "./text.js";

const HEIGHT = 230;
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 18, 22, 24];
const LETTER = 7;

/** A moment as a year with a fraction. Without dates it counts from 0. */
export function yearOf({ t, date }, start) {
  if (date) return 2000 + daysBetween("2000-01-01", date) / DAYS_PER_YEAR;
  return t + (typeof start === "string" ? yearOf({ date: start }) : 0);
}

export function chart(data) {
  const frame = element("div.chart", [], { role: "img", ariaLabel: data.summary });
  new ResizeObserver(([{ contentRect }]) => contentRect.width && fill(frame, drawing(data, contentRect.width))).observe(frame);
  const keys = [data.lines.map(({ name, style }) => element(`span.key.line.${style}`, name)), data.bands?.map(({ name, style }) => element(`span.key.${style}`, name))];
  return element("figure.stack", [data.title && element("h3", data.title), frame, element("figcaption", [keys, element("span.hint", data.summary)])]);
}

function drawing({ years, lines, bands = [], marks = [], unit }, width) {
  const [first, last] = [years[0], years.at(-1)];
  const most = Math.max(...lines.flatMap(({ values }) => values), ...bands.flatMap(({ high }) => high)) * 1.04 || 1;
  const x = (year) => LEFT + ((year - first) / (last - first)) * (width - LEFT - RIGHT);
  const y = (amount) => HEIGHT - BOTTOM - (amount / most) * (HEIGHT - TOP - BOTTOM);
  const points = (values) => values.map((value, index) => `${x(years[index]).toFixed(1)},${y(value).toFixed(1)}`);
  let free = width;
  const mark = ({ name, year }) => {
    const text = name.length > 16 ? `${name.slice(0, 15)}…` : name;
    const at = Math.min(x(year), width - RIGHT);
    const left = at - text.length * LETTER;
    const fits = at <= free && left > LEFT;
    if (fits) free = left - LETTER;
    return [shape("line", { class: "mark", x1: at, x2: at, y1: TOP - 4, y2: y(0) }), fits && shape("text", { class: "name", x: at + 4, y: 12, "text-anchor": "end" }, text)];
  };
  return shape("svg", { width, height: HEIGHT, "aria-hidden": true }, [
    shape("text", { x: LEFT - 6, y: 12, "text-anchor": "end" }, unit),
    multiples(0, most, roundStep(most / 6)).map((amount) => [
      shape("line", { class: "rule", x1: LEFT, x2: width - RIGHT, y1: y(amount), y2: y(amount) }),
      shape("text", { x: LEFT - 6, y: y(amount) + 4, "text-anchor": "end" }, short(amount)),
    ]),
    timeTicks(first, last, width).map(([year, text]) => shape("text", { x: x(year), y: HEIGHT - 6, "text-anchor": "middle" }, text)),
    bands.map(({ style, low, high }) => shape("polygon", { class: style, points: [...points(high), ...points(low).reverse()].join(" ") })),
    marks.filter(({ year }) => year >= first).sort((one, other) => other.year - one.year).map(mark),
    lines.map(({ style, values }) => shape("polyline", { class: style, points: points(values).join(" ") })),
  ]);
}

/** Years, or months if there are too few of those. */
function timeTicks(first, last, width) {
  const least = (last - first) / Math.max(width / 90, 2);
  if (first < 1000) return multiples(first, last, roundStep(least)).map((year) => [year, `${short(year)} yr`]);
  if (last - first > 2) return multiples(first, last, Math.max(roundStep(least), 1)).map((year) => [year, String(year)]);
  const months = [1, 2, 3, 6, 12].find((step) => step >= 12 * least) ?? 12;
  const name = (month) => new Date(Date.UTC(2000, month - 24_000)).toLocaleDateString("en-GB", { month: "short", year: "numeric", timeZone: "UTC" });
  return multiples(12 * first, 12 * last, months).map((month) => [month / 12, name(month)]);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step || 0);
}

function shape(tag, attributes, children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return fill(made, children);
}
