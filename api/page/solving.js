// From what the form says to a solved plan, and the questions that a solved plan is asked.
//
// A solved plan has its `job`, the `plan` and what the user has and wants (`own`) as the form shows them, and `days`.
// An example that is unchanged is solved as it is published, so that it gets the same order as from curl and the
// command. `days` is how much later its dates are shown. For any other plan it is 0.

import { discard, json, runJob } from "./api.js";
import { DAYS_PER_YEAR, addDays, moved, movedPlan, today } from "./dates.js";
import { draftOf, rise, signature } from "./draft.js";
import { momentOf, questionOf, readDraft, targetsOf } from "./reading.js";

const FEWEST_ALIVE = 0.05; // later years rest on too few simulated lives to have a bad case

/**
 * With odds wanted, a proposal first sets the weights. `known` has the chosen `example`, and the plan solved `last`.
 * `work` has a `signal`, and a `report` for each step.
 */
export async function proposeAndSolve(asked, known, work) {
  const targets = targetsOf(asked).map(({ goal, probability }) => ({ goal, probability }));
  if (!targets.length) return solve(asked, known, work);
  const body = { plan: asked.plan, targets, ...questionOf(asked, momentOf(asked.plan)), funded: asked.own.paid === today() };
  const report = work.report("Searching for the best way to your odds. This takes some seconds.");
  const proposal = await runJob("v1/proposals", body, { ...work, report });
  return { ...(await solve({ plan: proposal.result.plan, own: asked.own }, {}, work)), proposal };
}

/** New holdings need no new solve, unless they turn an example into the user's own plan, which gets its true dates. */
export async function solve({ plan, own }, { example, last }, work) {
  const isSame = (other) => signature([plan, own]) === signature([other.plan, other.own]);
  const fits = last && (last.days ? isSame(last) : signature(plan) === signature(last.plan));
  const kept = fits && (await json(`v1/plans/${last.job.id}`, work).catch(() => null));
  if (kept) return { job: kept, plan, own, days: last.days };
  const isPublished = example?.published && isSame(readDraft(example.draft));
  const job = await runJob("v1/plans", isPublished ? example.published : plan, { ...work, report: work.report("Working out your advice…") });
  return { job, plan, own, days: isPublished ? example.days : 0 };
}

/** The plan of a link, which may still be in the queue. */
export async function reopen({ id, proposal, own, days }, work) {
  let job = await json(`v1/plans/${encodeURIComponent(id)}`, work);
  while (["queued", "running"].includes(job.status)) {
    job = await json(`v1/plans/${job.id}`, { ...work, headers: { Prefer: "wait=10" } });
  }
  const found = proposal && (await json(`v1/proposals/${encodeURIComponent(proposal)}`, work).catch(() => null));
  const draft = draftOf(movedPlan(await solvedRequest(job, work), days), own);
  const read = readDraft(draft);
  if (days && draft.calendar) return { draft, solved: await solve(read, {}, work) }; // a calendar holds only for the true dates
  return { draft, solved: { job, ...read, days, proposal: found?.result ? found : undefined } };
}

/** A plan that an earlier release solved may have a currency, no `review`, and yet the paper's model. Its answers tell. */
async function solvedRequest({ id, request }, work) {
  if (request.review || !request.currency) return request;
  const action = await json(`v1/plans/${id}/action?t=0&cash=0&stock=0&funded=false`, work).catch(() => null);
  return action && !action.next_review ? { ...request, review: "continuous" } : request;
}

/** The first due day that the user has not called paid, with its payments and the `next` such day, if it has come. */
export async function dueDay(solved, signal) {
  const { plan, own } = solved;
  if (!plan.start || plan.start > today() || own.paid >= lastDueDay(solved)) return undefined;
  const ask = (date, funded) => askAction(solved, questionOf(solved, { date, funded }, { priced: true }), signal);
  const first = await (own.paid >= plan.start ? ask(own.paid, true) : ask(plan.start, false));
  const action = first.funding.length ? first : first.next_goal?.date <= today() && (await ask(first.next_goal.date, false));
  return action ? { date: action.query.date, funding: action.funding, next: action.next_goal?.date } : undefined;
}

export function lastDueDay({ plan, job }) {
  return addDays(plan.start, Math.round(job.result.horizon * DAYS_PER_YEAR));
}

export function actionRequest(solved, question) {
  return { path: `v1/plans/${solved.job.id}/action`, body: moved(question, -solved.days) };
}

export async function askAction(solved, question, signal) {
  const { path, body } = actionRequest(solved, question);
  return moved(await json(path, { body, signal }), solved.days);
}

/** From the `moment` of the order that is shown. Its `prices` are those of that day, over those at the plan's start. */
export async function project(solved, moment, scenario, work) {
  const body = moved({ ...questionOf(solved, moment), scenario }, -solved.days);
  const { id, request, result } = await runJob(`v1/plans/${solved.job.id}/projections`, body, work);
  discard(`v1/projections/${id}`);
  const projection = moved(result, solved.days);
  const end = projection.income.find(({ alive }, index) => index && alive < FEWEST_ALIVE)?.t ?? Infinity;
  const [wealth, income] = [projection.wealth, projection.income].map((points) => points.filter(({ t }) => t < end));
  return { ...projection, wealth, income, prices: request.price_index ?? rise(solved.plan, wealth[0].t) };
}

export async function weighAnnuity(solved, moment, quote, work) {
  const { id, result } = await runJob("v1/proposals", { plan: solved.plan, annuities: [quote], ...questionOf(solved, moment) }, work);
  discard(`v1/proposals/${id}`);
  return result.annuity;
}
