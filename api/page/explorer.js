// Asks a solved plan about another day or other holdings. It changes nothing in the plan.

import { onProblem, turns } from "./api.js";
import { showQuestion } from "./curl.js";
import { DAYS_PER_YEAR, addDays, daysBetween } from "./dates.js";
import { button, byId, element, fill } from "./dom.js";
import { draftOf, get, goalNamed, planOf, set } from "./draft.js";
import { control, setError, showValue, valueOf } from "./input.js";
import { accountFields } from "./layout.js";
import { hideMap, onPick, showMap } from "./map.js";
import { orderInWords } from "./order.js";
import { accountOf, faultOf } from "./reading.js";
import { askAction } from "./solving.js";
import { day, listed, percent, when } from "./text.js";
import { problemInWords } from "./wording.js";

const SLIDER_STEPS = 200;
const SETTLE_MILLISECONDS = 80;
const [explorer, slider, nextDue, answer] = ["explorer", "slider", "next-due", "explored"].map(byId);
const nextTurn = turns();
let solved;
let lifetime;
let todays; // the question of the order that the page shows
let draft; // a copy of the plan's, with the question's `moment` and `funded` beside its holdings
let controls;
let nextGoal;

explorer.addEventListener("toggle", () => (explorer.open ? ask() : showQuestion(solved, todays)));
slider.addEventListener("input", () => {
  const step = Number(slider.value);
  const { horizon } = solved.job.result;
  setMoment(solved.plan.start ? addDays(solved.plan.start, step) : step === SLIDER_STEPS ? horizon : Number(((horizon * step) / SLIDER_STEPS).toPrecision(4)));
});
nextDue.addEventListener("click", () => nextGoal && setMoment(solved.plan.start ? nextGoal.date : nextGoal.t));
onPick(({ cash, stock }) => {
  const [{ held, basis }] = draft.market.funds;
  put("/cash", cash);
  put("/market/funds/0/held", stock);
  put("/market/funds/0/basis", held > 0 && basis >= 0 ? Math.round((100 * stock * basis) / held) / 100 : stock);
  ask();
});

export function offerExplorer(plan, question, signal) {
  [solved, todays, lifetime] = [plan, question, signal];
  const moment = question.date ?? question.t;
  draft = { ...draftOf(solved.plan, solved.own), moment, funded: solved.own.paid === moment };
  controls = new Map(fieldsOf().map((field) => {
    const made = control(field, get(draft, field.pointer));
    made.input.addEventListener("input", () => {
      set(draft, field.pointer, valueOf(made.input, field, draft.currency));
      if (field.pointer === "/moment") put("/funded", false);
      ask();
    });
    return [field.pointer, made];
  }));
  fill(byId("question"), [...controls.values()].map(({ node }) => node));
  controls.get("/funded").node.hidden = true;
  slider.max = draft.start ? Math.round(solved.job.result.horizon * DAYS_PER_YEAR) : SLIDER_STEPS;
  fill(answer, []);
  hideMap();
  ask();
}

function fieldsOf() {
  const moment = draft.start ? { label: "Day", kind: "date" } : { label: "Years from the start", kind: "number" };
  return [
    { pointer: "/moment", required: true, ...moment, hint: "Earlier goals count as paid." },
    ...accountFields(draft).map((field) => (field.pointer === "/cash" ? { ...field, hint: "Include that day's saving." } : field)),
    { pointer: "/funded", label: "This day's goals are paid already", kind: "check" },
  ];
}

function put(pointer, value) {
  set(draft, pointer, value);
  showValue(controls.get(pointer).input, fieldsOf().find((field) => field.pointer === pointer).kind, value);
}

function setMoment(value) {
  put("/moment", value);
  put("/funded", false);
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
  const question = readQuestion();
  if (!question) return refuse([]);
  byId("exploration").ariaBusy = "true";
  await new Promise((resolve) => setTimeout(resolve, SETTLE_MILLISECONDS));
  await show(question, signal).catch(onProblem(signal, (problem) => refuse([
    element("p.error", problemInWords(problem)), !problem.errors.length && button("button", "Try again", ask),
  ])));
}

/** Shortly after a due day, the service must be told that its goals are paid. */
async function show(question, signal) {
  const action = await askAction(solved, question, signal).catch((error) => {
    if (error.code !== "goal_overdue") throw error;
    question.funded = true;
    return askAction(solved, question, signal);
  });
  if (explorer.open) showQuestion(solved, question);
  if (question.holdings) hideMap();
  else await showMap(solved, question, action, signal);
  const needed = ({ goal, minimum_probability: chance }) => (goalNamed(solved.plan, goal).minimum ? ` (${percent(chance)} for what you need)` : "");
  const odds = action.odds?.map((each) => `${percent(each.probability)} for ${each.goal}${needed(each)}`);
  fill(answer, [
    element("p.hint", `What to do ${when(action.query)}`),
    orderInWords(action, solved.plan),
    odds?.length && element("p.hint", `The odds are then about ${listed(odds)}.`),
  ]);
  controls.get("/funded").node.hidden = !action.funding.length && !draft.funded;
  nextGoal = action.next_goal;
  nextDue.ariaDisabled = String(!nextGoal);
  byId("exploration").ariaBusy = null;
}

/** Shows the fields that apply, each with its fault. If one has any, there is no question. */
function readQuestion() {
  const { plan, job } = solved;
  const { moment, funded } = draft;
  const early = plan.start ? moment < plan.start && `Must not be before the start, ${day(plan.start)}.` : moment < 0 && "Must be at least 0.";
  const faults = fieldsOf().filter(({ kind }) => kind !== "check").map((field) => {
    const { node, update } = controls.get(field.pointer);
    const fault = !field.hidden && (faultOf(field, get(draft, field.pointer), draft) || (field.pointer === "/moment" && early));
    update(field, plan.currency);
    setError(node, fault || "");
    return fault;
  });
  if (faults.some(Boolean)) return undefined;
  slider.value = plan.start ? daysBetween(plan.start, moment) : (moment / job.result.horizon) * SLIDER_STEPS;
  slider.ariaValueText = when(plan.start ? { date: moment } : { t: moment });
  return { [plan.start ? "date" : "t"]: moment, funded: Boolean(funded), ...accountOf({ plan, own: planOf(draft).own }, { priced: true }) };
}
