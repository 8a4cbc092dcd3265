// The order for each point of a square of cash and stock that has room for the holdings asked about.

import { json, send } from "./api.js";
import { moved } from "./dates.js";
import { roundStep } from "./text.js";

const GRID_POINTS = 161;
const BATCH_POINTS = 61;
const ROOM = 1.05;
let last = {};

/** Gives `span` and `trade[cash][stock]`, which is above 0 to buy. */
export async function mapData(solved, question, signal) {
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

/** The service's grid ends where the goals are safe, and knows of no gains. Beyond that, each point is asked about. */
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
