// The answers for a solved plan: today's order first, then the odds, the comparisons and history.

import { turns } from "./api.js";
import { chances, wealthChart } from "./chances.js";
import { comparison, rulesInWords } from "./comparison.js";
import { showRequests } from "./curl.js";
import { today } from "./dates.js";
import { byId, element, fill } from "./dom.js";
import { offerExplorer } from "./explorer.js";
import { currentParts } from "./form.js";
import { showHistory } from "./history.js";
import { orderInWords } from "./order.js";
import { loadInto } from "./panel.js";
import { accountOf, momentOf } from "./reading.js";
import { appliedRemedy, missedOdds, remedies } from "./remedies.js";
import { actionRequest, askAction, project } from "./solving.js";
import { count, when } from "./text.js";
import { inOwnWords } from "./wording.js";

const nextTurn = turns();
let shown;

/** `state` says why there are none: "unsolved", "changed" or "working". */
export function hideAnswers(state) {
  for (const name of ["unsolved", "changed", "working"]) byId(name).hidden = name !== state;
  byId("answers").hidden = state !== undefined;
}

export function showAnswers(solved, offers, arrived) {
  hideAnswers(undefined);
  if (solved !== shown) load((shown = solved), offers, nextTurn());
  if (!arrived) return;
  byId("order-title").focus({ preventScroll: true });
  if (matchMedia("(min-width: 1000px)").matches) scrollTo(0, 0);
  else byId("answers").scrollIntoView();
}

function load(solved, offers, signal) {
  const moment = momentOf(solved.plan);
  const question = { ...moment, funded: false, ...accountOf(solved, { priced: true }) };
  byId("order-title").textContent = `What to do ${moment.date === today() ? "today" : when(moment)}`;
  fill(byId("warnings"), [
    solved.plan.start < today() && element("p.notice", `This plan began ${when({ date: solved.plan.start })}. The order is right only if “What you have today” is up to date.`),
    solved.job.warnings.map(({ detail }) => element("p.notice", inOwnWords(detail, currentParts()))),
    missedOdds(solved),
  ]);
  fill(byId("applied"), appliedRemedy(solved, offers));
  fill(byId("remedies"), remedies(solved, offers));
  showRequests(solved, actionRequest(solved, question));
  offerExplorer(solved, signal);
  for (const id of ["odds-card", "comparison-card", "history-card"]) byId(id).hidden = true;
  loadInto(byId("order"), "Asking for the order…", signal, async () => {
    const action = await askAction(solved, question, signal);
    const goalsRemain = action.next_goal || action.funding.length;
    if (goalsRemain) loadOdds(solved, offers, signal);
    return [!goalsRemain && element("p.notice", "Every goal of this plan lies in the past, and counts as paid."), orderInWords(action, solved.plan)];
  });
}

function loadOdds(solved, offers, signal) {
  byId("odds-card").hidden = false;
  loadInto(byId("odds"), "Trying the advice on simulated markets…", signal, async (work) => {
    const projection = await project(solved, undefined, work);
    const markets = `${count(projection.paths)} simulated markets`;
    const hasFuture = projection.wealth.at(-1).t > projection.wealth[0].t;
    if (hasFuture) {
      byId("comparison-card").hidden = byId("history-card").hidden = false;
      fill(byId("comparison"), [
        element("p.hint", [`Simple ways to invest, on the same ${markets} and with the same fees. `, rulesInWords(projection, solved.plan)]),
        comparison(projection, solved.plan),
      ]);
      showHistory(solved, signal);
    }
    fill(byId("wealth"), hasFuture && wealthChart(projection, solved.plan));
    return [
      chances(projection, solved, offers),
      element("p.hint", `From ${markets}, if you follow the advice each ${projection.review}. The odds are only as good as the plan's assumptions.`),
    ];
  });
  fill(byId("wealth"), []);
}
