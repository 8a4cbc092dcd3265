// Joins the list of plans, the form and the answers. The answers are shown only while they are for what the form says.

import { hideAnswers, showAnswers } from "./answers.js";
import { Problem, json, keyField, onProblem, turns } from "./api.js";
import { byId } from "./dom.js";
import { draftOf, signature } from "./draft.js";
import { clearFaults, clearFaultsAt, showFaults } from "./faults.js";
import { currentDraft, onEdit, showDraft } from "./form.js";
import { readLink, setLink } from "./link.js";
import { reportWork, stopWork, watchWarmUp } from "./progress.js";
import { readDraft } from "./reading.js";
import { addLinked, chosen, chosenDraft, keep, loadShelf, remember } from "./shelf.js";
import { proposeAndSolve, reopen, solve } from "./solving.js";

const nextTurn = turns();
let solved;
let working = false;

watchWarmUp();
byId("solve").onclick = () => location.reload(); // until the examples have come
loadShelf().then(start, onProblem({}, (problem) => (byId("plan-error").textContent = problem.message)));

function start() {
  byId("solve").onclick = null;
  showDraft(chosenDraft());
  onEdit((pointer) => {
    clearFaultsAt(pointer);
    keep(currentDraft());
    settle(working ? "Stopped, as the plan has changed." : "");
  });
  byId("plan").addEventListener("submit", (event) => {
    event.preventDefault();
    if (!working) submit();
  });
  byId("example").addEventListener("change", () => {
    remember();
    replaceDraft(chosenDraft());
    settle();
  });
  byId("reset").addEventListener("click", () => {
    if (!confirm("Discard your changes to this plan?")) return;
    replaceDraft(chosen().draft);
    settle();
    byId("example").focus();
  });
  byId("cancel").addEventListener("click", () => {
    settle("Cancelled.");
    byId("solve").focus();
  });
  addEventListener("hashchange", openLink);
  keyField.addEventListener("change", () => !solved && !working && openLink());
  openLink();
}

function submit() {
  clearFaults();
  const asked = readDraft(currentDraft());
  if (asked.faults.length) return showAllFaults(asked);
  return run(async (work) => {
    const answer = await proposeAndSolve(asked, chosen(), work);
    if (answer.proposal) replaceDraft(draftOf(answer.plan, answer.own));
    return answer;
  });
}

/** The service checks the fields that could be read, so that one press shows every mistake. */
function showAllFaults({ plan, faults }) {
  const signal = settle();
  showFaults(undefined, faults);
  json("v1/plans?validate_only=true", { body: plan, signal }).catch(onProblem(signal, (problem) => showFaults(problem, faults)));
}

function openLink() {
  const link = readLink();
  if (!link) return;
  solved = undefined; // its answers could be taken for those of the link
  run(async (work) => {
    work.report("Opening the plan of this link…")({ status: "running" });
    const { draft, solved: answer } = await reopen(link, work).catch((error) => {
      throw error.code === "not_found" ? new Problem({ detail: "The plan of this link was deleted, or belongs to another API key." }) : error;
    });
    if (subjectOf(draft) !== subjectOf(currentDraft())) {
      addLinked(link.id, draft);
      replaceDraft(draft);
    }
    if (answer.job.status !== "succeeded") throw new Problem({ detail: "The plan of this link was not solved. Press Get advice to solve it." });
    return answer;
  });
}

/** What the answers offer to do. */
const offers = {
  askOdds(odds) {
    const draft = currentDraft();
    odds.forEach((wanted, index) => (draft.goals[index].odds = wanted ?? undefined));
    replaceDraft(draft);
    submit();
  },
  applyRemedy({ plan, cash, detail }) {
    const before = { solved, draft: currentDraft() };
    const own = { ...solved.own, cash };
    run(async (work) => {
      const answer = await solve({ plan, own }, {}, work);
      replaceDraft(draftOf(plan, own));
      return { ...answer, applied: { detail, before } };
    });
  },
  undo() {
    const { before } = solved.applied;
    replaceDraft(before.draft);
    run(async () => before.solved);
  },
};

async function run(find) {
  const signal = nextTurn();
  working = true;
  clearFaults();
  hideAnswers("working");
  try {
    const answer = await find({ signal, report: reportWork });
    signal.throwIfAborted();
    solved = { ...answer, subject: subjectOf(currentDraft()) };
    settle("", { arrived: true });
  } catch (error) {
    onProblem(signal, (problem) => {
      const address = location.href;
      settle(problem.code === "cancelled" ? "Cancelled." : "");
      if (problem.code === "unauthorized") history.replaceState(null, "", address); // a link opens once there is a key
      if (problem.code !== "cancelled") showFaults(problem);
    })(error);
  }
}

/** Ends any work, and shows the last answers if they are for the form as it stands. */
function settle(status = "", { arrived = false } = {}) {
  const signal = nextTurn();
  working = false;
  stopWork(status);
  const isCurrent = solved?.subject === subjectOf(currentDraft());
  setLink(isCurrent && solved);
  if (isCurrent) showAnswers(solved, offers, arrived);
  else hideAnswers(solved ? "changed" : "unsolved");
  return signal;
}

function replaceDraft(draft) {
  clearFaults();
  showDraft(draft);
  keep(draft);
}

function subjectOf(draft) {
  return signature(readDraft(draft));
}
