// Offers the examples, and solves the plan in the form.

import { advise } from "./advice.js";
import { json, send, succeeded } from "./api.js";
import { clearErrors, offerDigits, showErrors } from "./fields.js";
import { planForm, readPlan, showPlan } from "./plan.js";
import { setHoldings } from "./question.js";

const FIRST_EXAMPLE = "household";

const [example, cancel, progress, status, summary, outdated] = [
  "example", "cancel", "solving", "plan-status", "plan-error", "outdated",
].map((id) => document.getElementById(id));
let solving = false;
let solvedAs;

offerDigits(document);
offerExamples().catch((problem) => showErrors(problem, planForm, summary));
planForm.addEventListener("input", noteChange);
planForm.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (solving) return;
  setSolving(true);
  await solve().catch(refuse).finally(() => setSolving(false));
});

async function offerExamples() {
  const reference = await (await fetch("openapi.json")).json();
  const { examples } = reference.paths["/v1/plans"].post.requestBody.content["application/json"];
  const show = () => {
    showPlan(examples[example.value].value);
    clearErrors(planForm, summary);
    noteChange();
    setHoldings(examples[example.value]["x-holdings"]);
  };
  // The form has no fields for a plan with reviews, and would drop them.
  const offered = Object.entries(examples).filter(([, { value }]) => !value.review);
  example.append(...offered.map(([name, { summary: text }]) => new Option(text, name)));
  example.addEventListener("change", show);
  example.value = FIRST_EXAMPLE;
  show();
}

async function solve() {
  clearErrors(planForm, summary);
  const plan = readPlan();
  const queued = await json("v1/plans", { method: "POST", body: plan });
  const path = `v1/plans/${queued.id}`;
  cancel.onclick = () => send(`${path}/cancel`, { method: "POST" }).catch(refuse);
  cancel.hidden = false;
  report(queued);
  const solved = await succeeded(path, report);
  solvedAs = JSON.stringify(plan);
  noteChange();
  status.textContent = `Solved in ${solved.result.solve_seconds.toFixed(2)} s, as plan ${solved.id}.`;
  await advise(solved);
  const title = document.getElementById("advice-title");
  title.focus({ preventScroll: true });
  title.scrollIntoView();
}

function report(job) {
  progress.value = job.progress;
  status.textContent = job.status === "queued" ? "Waiting for a worker…" : "Solving…";
}

function refuse(problem) {
  status.textContent = problem.code === "cancelled" ? "Cancelled." : "";
  if (problem.code !== "cancelled") showErrors(problem, planForm, summary)?.focus();
}

function setSolving(now) {
  solving = now;
  progress.value = 0;
  progress.hidden = !now;
  cancel.hidden = true;
}

function noteChange() {
  try {
    outdated.hidden = solvedAs === undefined || solvedAs === JSON.stringify(readPlan());
  } catch {
    outdated.hidden = solvedAs === undefined;
  }
}
