// The projection of the holdings that are asked about: the odds, the fan and the comparisons.

import { Problem, json, send, succeeded } from "./api.js";
import { count, element, figure, money, percent, tableRow } from "./text.js";

const SETTLE_MILLISECONDS = 500;
const STRATEGY_NAMES = { hold: "Hold", cash: "All cash", rebalance_60_40: "60/40", glide_path: "Glide path", annuity_60_40: "60/40 annuity" };

const [status, progress, error, result, fan] = ["odds-status", "simulating", "odds-error", "odds-result", "fan"].map(
  (id) => document.getElementById(id),
);
let current = {};

/** Starts once the holdings have stood still for a moment. */
export function project(plan, scenario) {
  const subject = JSON.stringify([plan.id, scenario]);
  if (subject === current.subject) return;
  dropOdds("Simulating…");
  const run = (current = { subject });
  progress.hidden = false;
  run.timer = setTimeout(() => simulate(run, plan, scenario).catch((problem) => fail(run, problem)), SETTLE_MILLISECONDS);
}

/** Deleting the projection also stops it, which frees the worker for the next. */
export function dropOdds(note) {
  clearTimeout(current.timer);
  remove(current);
  current = {};
  status.textContent = note;
  error.textContent = "";
  progress.hidden = true;
  progress.value = 0;
  result.classList.add("stale");
  result.inert = true;
}

function remove({ path }) {
  if (path) send(path, { method: "DELETE" }).catch(() => {}); // one that stays goes with its plan
}

async function simulate(run, plan, scenario) {
  const { id } = await json(`v1/plans/${plan.id}/projections`, { method: "POST", body: scenario });
  run.path = `v1/projections/${id}`;
  if (run !== current) return remove(run);
  const job = await succeeded(run.path, (state) => run === current && (progress.value = state.progress));
  const width = Math.min(Math.max(result.clientWidth, 300), 1600);
  const height = 330 + 25 * Math.min(job.result.goals.length, 6);
  const picture = await (await send(`${run.path}/plots/wealth.svg?width=${width}&height=${height}`)).blob();
  if (run === current) show(job.result, picture, plan.request.currency);
}

function fail(run, problem) {
  if (!(problem instanceof Problem)) throw problem;
  if (run !== current) return;
  dropOdds("");
  error.textContent = problem.message;
}

function show(projection, picture, currency) {
  const strategies = [{ ...projection, strategy: "The advice" }, ...projection.comparisons];
  fill("goal-odds", projection.goals.map((goal) => [goal.name, bar(goal.probability_99), percent(goal.probability), percent(goal.mean_funded)]));
  fill("comparisons", strategies.map(({ strategy, weighted_shortfall, trades, fees }) => [
    STRATEGY_NAMES[strategy] ?? strategy, figure(weighted_shortfall, currency), trades.toFixed(1), figure(fees, currency),
  ]));
  document.querySelector("#comparisons caption span").textContent = currency ? `, in ${currency}` : "";
  const last = projection.wealth.at(-1);
  const [low, median, high] = [last.p5, last.p50, last.p95].map((amount) => money(amount, currency));
  const image = element("img");
  image.alt = `Wealth over time. At the last goal the median is ${median}, and 90% lie between ${low} and ${high}.`;
  image.src = URL.createObjectURL(picture);
  if (fan.firstChild) URL.revokeObjectURL(fan.firstChild.src);
  fan.replaceChildren(image);
  status.textContent = `From these holdings, over ${count(projection.paths)} markets, with a review each ${projection.review}.`;
  progress.hidden = true;
  result.classList.remove("stale");
  result.inert = false;
}

function fill(table, rows) {
  document.querySelector(`#${table} tbody`).replaceChildren(...rows.map((row) => tableRow(...row)));
}

function bar(share) {
  const drawn = element("span", undefined, "bar");
  drawn.style.setProperty("--share", `${100 * share}%`);
  return [drawn, element("span", percent(share))];
}
