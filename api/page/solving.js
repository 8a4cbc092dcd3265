// From what the form says to a solved plan, and the questions that a solved plan is asked.
//
// A solved plan has its `job`, the `plan` and what the user has and wants (`own`) as the form shows them, and `days`.
// An example whose plan is unchanged is solved as it is published, so that it gets the same order as from curl and the
// command. `days` is how much later its dates are shown. For any other plan it is 0.

import { discard, json, runJob } from "./api.js";
import { moved, movedPlan } from "./dates.js";
import { draftOf, signature } from "./draft.js";
import { accountOf, momentOf, readDraft, targetsOf } from "./reading.js";

let latest;

/** With odds wanted, a proposal first sets the weights. `work` has a `signal`, and a `report` for each step. */
export async function proposeAndSolve(asked, example, work) {
  const targets = targetsOf(asked);
  if (!targets.length) return solve(asked, example, work);
  const body = { plan: asked.plan, targets, ...momentOf(asked.plan), ...accountOf(asked) };
  const report = work.report("Searching for the best way to your odds. This often takes 5 to 20 seconds.");
  const proposal = await runJob("v1/proposals", body, { ...work, report });
  return { ...(await solve({ plan: proposal.result.plan, own: asked.own }, {}, work)), proposal };
}

export async function solve({ plan, own }, example, work) {
  const isPublished = example.published && signature(plan) === signature(readDraft(example.draft).plan);
  const sent = isPublished ? example.published : plan;
  const known = signature(sent) === signature(latest?.request) && (await json(`v1/plans/${latest.id}`, work).catch(() => null));
  latest = known || (await runJob("v1/plans", sent, { ...work, report: work.report("Working out your advice…") }));
  return { job: latest, plan, own, days: isPublished ? example.days : 0 };
}

/** The plan of a link, which may still be in the queue. */
export async function reopen({ id, proposal, own, days }, work) {
  let job = await json(`v1/plans/${encodeURIComponent(id)}`, work);
  while (["queued", "running"].includes(job.status)) {
    job = await json(`v1/plans/${job.id}`, { ...work, headers: { Prefer: "wait=10" } });
  }
  const found = proposal && (await json(`v1/proposals/${encodeURIComponent(proposal)}`, work).catch(() => null));
  const draft = draftOf(movedPlan(job.request, days), own);
  if (job.status === "succeeded") latest = job;
  const isCurrent = found?.result && found.request.date === momentOf(draft).date; // its remedies were for that day's money
  return { draft, solved: { job, ...readDraft(draft), days, proposal: isCurrent ? found : undefined } };
}

export function actionRequest(solved, question) {
  return { path: `v1/plans/${solved.job.id}/action`, body: moved(question, -solved.days) };
}

export async function askAction(solved, question, signal) {
  const { path, body } = actionRequest(solved, question);
  return moved(await json(path, { body, signal }), solved.days);
}

/** The projection is deleted once it is read. */
export async function project(solved, scenario, work) {
  const body = moved({ ...momentOf(solved.plan), ...accountOf(solved), scenario }, -solved.days);
  const { id, result } = await runJob(`v1/plans/${solved.job.id}/projections`, body, work);
  discard(`v1/projections/${id}`);
  return moved(result, solved.days);
}
