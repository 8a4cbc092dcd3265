// From what the form says to a solved plan, and the questions that a solved plan is asked.
//
// A solved plan has its `job`, the `plan` and what the user has and wants (`own`) as the form shows them, and `days`.
// An example that is unchanged is solved as it is published, so that it gets the same order as from curl and the
// command. `days` is how much later its dates are shown. For any other plan it is 0.

import { discard, json, runJob } from "./api.js";
import { DAYS_PER_YEAR, addDays, moved, movedPlan, today } from "./dates.js";
import { draftOf, signature } from "./draft.js";
import { accountOf, momentOf, readDraft, targetsOf } from "./reading.js";

/**
 * With odds wanted, a proposal first sets the weights. `known` has the chosen `example`, and the plan solved `last`.
 * `work` has a `signal`, and a `report` for each step.
 */
export async function proposeAndSolve(asked, known, work) {
  const targets = targetsOf(asked).map(({ goal, probability }) => ({ goal, probability }));
  if (!targets.length) return solve(asked, known, work);
  const body = { plan: asked.plan, targets, ...momentOf(asked.plan), funded: asked.own.paid === today(), ...accountOf(asked) };
  const report = work.report("Searching for the best way to your odds. This often takes 5 to 20 seconds.");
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

/** The first due day that the user has not called paid, with its payments, if that day has come. */
export async function dueDay(solved, signal) {
  const { plan, own } = solved;
  if (!plan.start || plan.start > today() || own.paid >= lastDueDay(solved)) return undefined;
  const ask = (date, funded) => askAction(solved, { date, funded, ...accountOf(solved, { priced: true }) }, signal);
  const first = await (own.paid >= plan.start ? ask(own.paid, true) : ask(plan.start, false));
  const action = first.funding.length ? first : first.next_goal?.date <= today() && (await ask(first.next_goal.date, false));
  return action ? { date: action.query.date, funding: action.funding } : undefined;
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

/** From the `moment` of the order that is shown. The projection is deleted once it is read. */
export async function project(solved, moment, scenario, work) {
  const body = moved({ ...moment, ...accountOf(solved), scenario }, -solved.days);
  const { id, result } = await runJob(`v1/plans/${solved.job.id}/projections`, body, work);
  discard(`v1/projections/${id}`);
  return moved(result, solved.days);
}
