// The answers for a solved plan: today's order first, then the odds, the income, the comparisons and history.

import { turns } from "./api.js";
import { chances, wealthChart } from "./chances.js";
import { comparison, rulesInWords } from "./comparison.js";
import { showQuestion, showRequests } from "./curl.js";
import { today } from "./dates.js";
import { button, byId, element, fill } from "./dom.js";
import { hasOldSums, reviewOf } from "./draft.js";
import { offerExplorer } from "./explorer.js";
import { showHistory } from "./history.js";
import { annuity, income } from "./income.js";
import { orderInWords } from "./order.js";
import { loadInto } from "./progress.js";
import { askAverageCost, askChanges, askPaid, namesOf } from "./questions.js";
import { momentOf, questionOf } from "./reading.js";
import { appliedRemedy, missedOdds, remedies } from "./remedies.js";
import { askAction, dueDay, lastDueDay, project } from "./solving.js";
import { count, day, when } from "./text.js";
import { warningInWords } from "./wording.js";

const nextTurn = turns();
let shown;

/** `state` says why there are none: "unsolved", "changed" or "working". */
export function hideAnswers(state) {
  for (const name of ["unsolved", "changed", "working"]) byId(name).hidden = name !== state;
  byId("answers").hidden = state !== undefined;
}

export function showAnswers(solved, offers, takesFocus) {
  hideAnswers(undefined);
  if (solved !== shown) load((shown = solved), offers);
  if (!takesFocus) return;
  byId("order-title").focus({ preventScroll: true });
  if (matchMedia("(min-width: 1000px)").matches) scrollTo(0, 0);
  else byId("answers").scrollIntoView();
}

/**
 * An order is right only for today's holdings, and only if it is known which goals are paid. So these are asked first.
 * `unpaid` is a due day that the user has just called unpaid. That is never stored: by the next visit it may be paid.
 */
function load(solved, offers, unpaid) {
  const signal = nextTurn();
  const { plan, own, job } = solved;
  const now = momentOf(plan);
  byId("order-title").textContent = `What to do ${now.date === today() ? "today" : when(now)}`;
  fill(byId("warnings"), job.warnings.map((each) => warningInWords(each, job)).map((text) => text && element("p.notice", text)));
  fill(byId("applied"), appliedRemedy(solved, offers));
  for (const id of ["odds-card", "income-card", "annuity-card", "comparison-card", "history-card", "explorer", "requests"]) byId(id).hidden = true;
  loadInto(byId("order"), "Asking for the order…", signal, async () => {
    if (plan.tax?.gains && (plan.tax.lots ?? "average") !== "average") return askAverageCost(offers);
    if (hasOldSums({ ...plan, ...own })) return askChanges(solved, offers);
    const due = unpaid ?? (await dueDay(solved, signal));
    const notYet = () => {
      load(solved, offers, due);
      byId("order-title").focus({ preventScroll: true });
    };
    if (due && !unpaid) return askPaid(solved, offers, due, notYet);
    const allPaid = element("p.notice", "Every goal of this plan is paid.");
    if (!due && plan.start && !reviewOf(plan) && lastDueDay(solved) < today()) return allPaid; // the paper's model ends there
    const moment = due ? { date: due.date, funded: false } : { ...now, funded: Boolean(own.paid) && now.date === today() };
    const question = questionOf(solved, moment, { priced: true });
    const action = await askAction(solved, question, signal);
    const goalsRemain = action.next_goal || action.funding.length;
    const isLate = due?.date < today();
    showRequests(solved);
    showQuestion(solved, question);
    offerExplorer(solved, question, signal);
    byId("explorer").hidden = byId("requests").hidden = false;
    if (goalsRemain && !isLate) loadOdds(solved, moment, offers, signal);
    return [
      !goalsRemain && allPaid,
      isLate && element("p.notice", `Paying ${namesOf(due)} comes first, so this is the order of ${day(due.date)}, for what you have now.`),
      orderInWords(action, plan, { isLate }),
      due && element("div.applied.offer", [
        element("p", "Once you have paid, say so here, and put in what you have left."),
        button("button.small", "I have paid", () => offers.note({ paid: due.date, asOf: "" })),
      ]),
    ];
  });
}

function loadOdds(solved, moment, offers, signal) {
  const proposal = solved.proposal?.request.date === moment.date ? solved.proposal : undefined; // its remedies are for that day's money
  const current = { ...solved, proposal };
  byId("odds-card").hidden = false;
  fill(byId("warnings"), [[...byId("warnings").children], missedOdds(current)]);
  fill(byId("remedies"), remedies(current, offers));
  loadInto(byId("odds"), "Trying the advice on simulated markets…", signal, async (work) => {
    const projection = await project(solved, moment, undefined, work);
    const markets = `${count(projection.paths)} simulated markets`;
    const hasFuture = projection.wealth.at(-1).t > projection.wealth[0].t;
    if (hasFuture) {
      byId("history-card").hidden = false;
      showCard("comparison", [
        element("p.hint", [`Simple ways to invest, on the same ${markets} and with the same fees. `, rulesInWords(projection, solved.plan)]),
        comparison(projection, solved),
      ]);
      showCard("income", projection.income.length > 1 && income(projection, solved));
      showCard("annuity", solved.plan.people && annuity(projection, solved, moment, signal));
      showHistory(solved, moment, signal);
    }
    fill(byId("wealth"), hasFuture && wealthChart(projection, solved.plan));
    return [
      chances(projection, current, offers),
      element("p.hint", [
        `From ${markets}, if you follow the advice each ${projection.review}. The odds are only as good as the plan's assumptions.`,
        solved.plan.inflation && " All sums are in today's prices.",
      ]),
    ];
  });
  fill(byId("wealth"), []);
}

function showCard(name, content) {
  byId(`${name}-card`).hidden = !content;
  fill(byId(name), content);
}
