// Asks a solved plan about another day or other holdings. It changes nothing in the plan.

import { onProblem, turns } from "./api.js";
import { showQuestion } from "./curl.js";
import { DAYS_PER_YEAR, addDays, daysBetween } from "./dates.js";
import { button, byId, element, fill } from "./dom.js";
import { draftOf, planOf } from "./draft.js";
import { smallForm } from "./fields.js";
import { accountFields, peakField } from "./layout.js";
import { hideMap, onPick, showMap } from "./map.js";
import { orderInWords } from "./order.js";
import { questionOf } from "./reading.js";
import { askAction } from "./solving.js";
import { day, when } from "./text.js";
import { problemInWords } from "./wording.js";

const SLIDER_STEPS = 200;
const SETTLE_MILLISECONDS = 80;
const [explorer, slider, nextDue, answer] = ["explorer", "slider", "next-due", "explored"].map(byId);
const nextTurn = turns();
let solved;
let lifetime;
let todays; // the question of the order that the page shows
let draft; // a copy of the plan's, with the question's `moment` and `funded` beside its holdings
let form;
let nextGoal;
let isDue;

explorer.addEventListener("toggle", () => (explorer.open ? ask() : showQuestion(solved, todays)));
slider.addEventListener("input", () => {
  const step = Number(slider.value);
  const { horizon } = solved.job.result;
  setMoment(solved.plan.start ? addDays(solved.plan.start, step) : step === SLIDER_STEPS ? horizon : Number(((horizon * step) / SLIDER_STEPS).toPrecision(4)));
});
nextDue.addEventListener("click", () => nextGoal && setMoment(solved.plan.start ? nextGoal.date : nextGoal.t));
onPick(({ cash, held, basis }) => {
  form.put("/cash", cash);
  held.forEach((value, index) => {
    form.put(`/market/funds/${index}/held`, value);
    form.put(`/market/funds/${index}/basis`, basis[index]);
  });
  ask();
});

export function offerExplorer(plan, question, signal) {
  [solved, todays, lifetime, isDue] = [plan, question, signal, false];
  const moment = question.date ?? question.t;
  draft = { ...draftOf(solved.plan, solved.own), moment, funded: solved.own.paid === moment };
  form = smallForm(draft, fieldsOf, (pointer) => {
    if (pointer === "/moment") form.put("/funded", false);
    ask();
  });
  fill(byId("question"), form.nodes());
  slider.max = draft.start ? Math.round(solved.job.result.horizon * DAYS_PER_YEAR) : SLIDER_STEPS;
  fill(answer, []);
  hideMap();
  ask();
}

function fieldsOf() {
  const { start, moment, funded } = draft;
  const time = start
    ? { label: "Day", kind: "date", doubt: moment < start && `Must not be before the start, ${day(start)}.` }
    : { label: "Years from the start", kind: "number", doubt: moment < 0 && "Must be at least 0." };
  return [
    { pointer: "/moment", required: true, ...time, hint: "Earlier goals count as paid." },
    ...accountFields(draft).map((field) => (field.pointer === "/cash" ? { ...field, hint: field.hint.replace("today's", "that day's") } : field)),
    { ...peakField(draft), label: "The peak of my savings", placeholder: "these sums", hint: undefined },
    { pointer: "/funded", label: "This day's goals are paid already", kind: "check", hidden: !isDue && !funded },
  ];
}

function setMoment(value) {
  form.put("/moment", value);
  form.put("/funded", false);
  ask();
}

/** Until the new answer has come, the old one is marked as out of date. If there is none, the old one goes. */
async function ask() {
  const signal = AbortSignal.any([lifetime, nextTurn()]);
  if (!explorer.open) return;
  const refuse = (content) => {
    fill(answer, content);
    hideMap();
    byId("exploration").ariaBusy = nextGoal = null;
  };
  if (form.check()) return refuse([]);
  const { start } = draft;
  const moment = { [start ? "date" : "t"]: draft.moment, funded: Boolean(draft.funded) };
  slider.value = start ? daysBetween(start, draft.moment) : (draft.moment / solved.job.result.horizon) * SLIDER_STEPS;
  slider.ariaValueText = when(moment);
  byId("exploration").ariaBusy = "true";
  await new Promise((resolve) => setTimeout(resolve, SETTLE_MILLISECONDS));
  await show({ ...solved, own: planOf(draft).own }, moment, signal).catch(onProblem(signal, (problem) => refuse([
    element("p.error", problemInWords(problem)), !problem.errors.length && button("button", "Try again", ask),
  ])));
}

/** Shortly after a due day, the service must be told that its goals are paid. */
async function show(tried, moment, signal) {
  const question = () => questionOf(tried, moment, { priced: true });
  const action = await askAction(tried, question(), signal).catch((error) => {
    if (error.code !== "goal_overdue") throw error;
    moment.funded = true;
    return askAction(tried, question(), signal);
  });
  if (explorer.open) showQuestion(tried, question());
  await showMap(tried, moment, action, signal);
  const warnings = action.warnings.filter(({ code }) => !code.startsWith("conditions_")); // nobody knows another day's prices
  fill(answer, [element("p.hint", `What to do ${when(action.query)}`), orderInWords({ ...action, warnings }, tried.plan)]);
  [isDue, nextGoal] = [action.funding.length > 0, action.next_goal];
  form.refresh();
  nextDue.ariaDisabled = String(!nextGoal);
  byId("exploration").ariaBusy = null;
}
