// Joins the list of plans, the form and the answers. The answers are shown only while they are for what the form says.

import { hideAnswers, showAnswers } from "./answers.js";
import { Problem, json, keyField, onProblem, turns } from "./api.js";
import { today } from "./dates.js";
import { byId } from "./dom.js";
import { draftOf, movedPeak, signature, wealthOf } from "./draft.js";
import { clearFaults, clearFaultsAt, showFaults } from "./faults.js";
import { currentDraft, onEdit, showDraft } from "./form.js";
import { add, choose, chooseLinked, chosen, chosenDraft, keep, linkOf, loadPlans, readLink, removeChosen, save } from "./plans.js";
import { reportWork, stopWork, watchWarmUp } from "./progress.js";
import { readDraft } from "./reading.js";
import { proposeAndSolve, reopen, solve } from "./solving.js";

const DAY_CHECK_MILLISECONDS = 10_000;
const nextTurn = turns();
let solved;
let working = false;
let unopened; // a link stays in the address until it has opened

watchWarmUp();
byId("solve").onclick = () => location.reload(); // until the examples have come
loadPlans().then(start, onProblem({}, (problem) => (byId("plan-error").textContent = problem.message)));

function start() {
  byId("solve").onclick = null;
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
    choose(byId("example").value);
    openChosen();
  });
  byId("reset").addEventListener("click", () => {
    if (!confirm(chosen().links ? "Go back to this plan as it was when you last got advice?" : "Discard your changes to this plan?")) return;
    keep(chosen().draft);
    openChosen();
    byId("example").focus();
  });
  byId("remove").addEventListener("click", () => {
    if (!confirm(`Remove “${chosen().label}” from this browser? Only its link can bring it back.`)) return;
    removeChosen();
    openChosen();
    byId("example").focus();
  });
  byId("cancel").addEventListener("click", () => {
    settle("Cancelled.");
    byId("solve").focus();
  });
  byId("retry-link").addEventListener("click", openAddress);
  addEventListener("hashchange", openAddress);
  keyField.addEventListener("change", () => !solved && !working && (openAddress() || (chosen().links && openChosen())));
  addEventListener("storage", followOtherTab);
  watchDay();
  showDraft(chosenDraft());
  if (!openAddress()) openChosen();
}

function followOtherTab({ key }) {
  if (key === "chosen") return;
  choose();
  const draft = chosenDraft();
  if (signature(draft) === signature(currentDraft())) return;
  clearFaults();
  showDraft(draft);
  settle("This plan was changed in another tab.");
}

/** The answers are for one day. Timers stand still in a tab that sleeps, so the day is also checked when it is shown. */
function watchDay() {
  let known = today();
  const check = () => {
    if (known === today() || working) return;
    known = today();
    showDraft(currentDraft(), { isSamePlan: true });
    solved &&= { ...solved }; // a copy has its answers loaded anew
    settle();
  };
  setInterval(check, DAY_CHECK_MILLISECONDS);
  for (const event of ["visibilitychange", "focus"]) addEventListener(event, check);
}

function submit() {
  clearFaults();
  const asked = readDraft(currentDraft());
  if (asked.faults.length) return showAllFaults(asked);
  return run(async (work) => {
    const answer = await proposeAndSolve(asked, { example: chosen(), last: solved }, work);
    work.signal.throwIfAborted();
    if (answer.proposal) replaceDraft(draftOf(answer.plan, answer.own));
    return saved(answer);
  });
}

/** The service checks the fields that could be read, so that one press shows every mistake. */
function showAllFaults({ plan, faults }) {
  const signal = settle();
  showFaults(undefined, faults);
  json("v1/plans?validate_only=true", { body: plan, signal }).catch(onProblem(signal, (problem) => showFaults(problem, faults)));
}

/** Says whether the address has a link. */
function openAddress() {
  const text = location.hash.slice(1);
  if (!readLink(text).id) return false;
  const addToPlans = (draft) => {
    if (subjectOf(draft) === subjectOf(currentDraft())) return;
    choose(add(draft, [text]) || undefined);
    chosenDraft();
    showDraft(draft);
  };
  if (chooseLinked(text)) openChosen(text);
  else open(readLink(text), text, addToPlans);
  return true;
}

/** A saved plan opens with the answers for its latest holdings. `address` is the link that led to it, if one did. */
function openChosen(address) {
  const { links, draft } = chosen();
  clearFaults();
  showDraft(chosenDraft());
  unopened = undefined;
  if (links?.length) open({ ...readLink(links.at(-1)), own: readDraft(draft).own }, address);
  else settle();
}

/** Only a link from the address takes the focus to its answers, since the keyboard passes through plans in the list. */
function open(link, address, onOpened) {
  solved = undefined; // its answers could be taken for those of the link
  unopened = address;
  run(async (work) => {
    work.report("Opening your plan…")({ status: "running" });
    const found = await reopen(link, work).catch((error) => {
      throw error.code === "not_found" ? new Problem({ detail: "The plan of this link was deleted, or belongs to another API key." }) : error;
    });
    work.signal.throwIfAborted();
    onOpened?.(found.draft);
    if (found.solved.job.status !== "succeeded") throw new Problem({ detail: "The plan of this link was not solved. Press Get advice to solve it." });
    return found.solved;
  }, Boolean(address));
}

/** What the answers offer to do. */
const offers = {
  /** Edits the draft, and gets advice for it. */
  change(edit) {
    const draft = currentDraft();
    edit(draft);
    replaceDraft(draft);
    submit();
  },
  applyRemedy({ plan, cash, detail }) {
    const before = { solved, draft: currentDraft() };
    const own = { ...solved.own, cash };
    own.peak = movedPeak(own.peak, wealthOf(solved.own), wealthOf(own));
    run(async (work) => {
      const answer = await solve({ plan, own }, {}, work);
      replaceDraft(draftOf(plan, own));
      return saved({ ...answer, applied: { detail, before } });
    });
  },
  undo() {
    const { before } = solved.applied;
    replaceDraft(before.draft);
    run(async () => saved(before.solved));
  },
  /** Notes what the user has said of their money, such as `asOf` or `paid`. The plan needs no new solve. */
  note(facts) {
    replaceDraft(draftOf(solved.plan, { ...solved.own, ...facts }));
    run(async () => saved({ ...solved, own: readDraft(currentDraft()).own }));
  },
};

function saved(answer) {
  save(currentDraft(), linkOf(answer));
  return answer;
}

async function run(find, takesFocus = true) {
  const signal = nextTurn();
  working = true;
  clearFaults();
  hideAnswers("working");
  byId("retry-link").hidden = true;
  try {
    const answer = await find({ signal, report: reportWork });
    signal.throwIfAborted();
    [solved, unopened] = [{ ...answer }, undefined];
    settle("", takesFocus);
  } catch (error) {
    onProblem(signal, (problem) => {
      settle(problem.code === "cancelled" ? "Cancelled." : "");
      if (problem.code !== "cancelled") showFaults(problem);
    })(error);
  }
}

/** Ends any work, and shows the last answers if they are for the form as it stands. */
function settle(status = "", takesFocus = false) {
  const signal = nextTurn();
  working = false;
  stopWork(status);
  const isCurrent = solved && subjectOf(draftOf(solved.plan, solved.own)) === subjectOf(currentDraft());
  const address = new URL(location);
  address.hash = isCurrent ? linkOf(solved) : (unopened ?? "");
  if (address.href !== location.href) history.replaceState(null, "", address);
  byId("retry-link").hidden = !unopened;
  if (isCurrent) showAnswers(solved, offers, takesFocus);
  else hideAnswers(solved ? "changed" : "unsolved");
  return signal;
}

function replaceDraft(draft) {
  clearFaults();
  showDraft(draft, { isSamePlan: true });
  keep(draft);
}

function subjectOf(draft) {
  return signature(readDraft(draft));
}
