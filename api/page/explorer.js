// Asks a solved plan about another day or other holdings. It changes nothing in the plan.

import { onProblem, turns } from "./api.js";
import { control, setError } from "./control.js";
import { DAYS_PER_YEAR, addDays, daysBetween, isDay } from "./dates.js";
import { button, byId, element, fill } from "./dom.js";
import { fundsOf, goalNamed } from "./draft.js";
import { hideMap, onPick, showMap } from "./map.js";
import { orderInWords } from "./order.js";
import { accountOf, momentOf } from "./reading.js";
import { askAction } from "./solving.js";
import { day, listed, percent, when } from "./text.js";
import { showValue, valueOf } from "./values.js";
import { problemInWords } from "./wording.js";

const SLIDER_STEPS = 200;
const SETTLE_MILLISECONDS = 80;
const [explorer, slider, nextDue, answer] = ["explorer", "slider", "next-due", "explored"].map(byId);
const nextTurn = turns();
let solved;
let lifetime;
let fields;
let nextGoal;

explorer.addEventListener("toggle", ask);
byId("question").addEventListener("input", ask);
slider.addEventListener("input", () => {
  const step = Number(slider.value);
  const { horizon } = solved.job.result;
  setMoment(solved.plan.start ? addDays(solved.plan.start, step) : step === SLIDER_STEPS ? horizon : Number(((horizon * step) / SLIDER_STEPS).toPrecision(4)));
});
nextDue.addEventListener("click", () => nextGoal && setMoment(solved.plan.start ? nextGoal.date : nextGoal.t));
onPick(({ cash, stock }) => {
  showValue(fields.cash.input, "money", cash);
  showValue(fields.held[0].input, "money", stock);
  ask();
});

export function offerExplorer(plan, signal) {
  [solved, lifetime] = [plan, signal];
  const { start, currency } = solved.plan;
  const funds = fundsOf(solved.plan);
  const field = (label, kind, value) => {
    const made = { ...control({ label, kind }, value), kind };
    made.update({ label }, currency);
    return made;
  };
  fields = {
    moment: start ? field("Day", "date", momentOf(solved.plan).date) : field("Years from the start", "number", 0),
    cash: field("Cash", "money", solved.own.cash),
    held: funds.map(({ name }, index) => field(`In ${funds.length > 1 ? name : "your fund"}`, "money", solved.own.held[index])),
    funded: field("This day's goals are paid already", "check"),
  };
  fields.moment.input.addEventListener("input", () => (fields.funded.input.checked = false));
  fields.funded.node.hidden = true;
  fill(byId("question"), Object.values(fields).flat().map(({ node }) => node));
  slider.max = start ? Math.round(solved.job.result.horizon * DAYS_PER_YEAR) : SLIDER_STEPS;
  fill(answer, []);
  hideMap();
  ask();
}

function setMoment(value) {
  fields.moment.input.value = value;
  fields.funded.input.checked = false;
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

async function show(question, signal) {
  const action = await askAction(solved, question, signal);
  if (question.holdings) hideMap();
  else await showMap(solved, question, action, signal);
  const needed = ({ goal, minimum_probability: chance }) => (goalNamed(solved.plan, goal).minimum ? ` (${percent(chance)} for what you need)` : "");
  const odds = action.odds?.map((each) => `${percent(each.probability)} for ${each.goal}${needed(each)}`);
  fill(answer, [
    element("p.hint", `What to do ${when(action.query)}`),
    orderInWords(action, solved.plan),
    odds?.length && element("p.hint", `The odds of being paid in full are then about ${listed(odds)}.`),
  ]);
  fields.funded.node.hidden = !action.funding.length && !action.query.funded;
  nextGoal = action.next_goal;
  nextDue.ariaDisabled = String(!nextGoal);
  byId("exploration").ariaBusy = null;
}

function readQuestion() {
  const { plan, own, job } = solved;
  const read = ({ node, input, kind }) => {
    const value = valueOf(input, kind, plan.currency) ?? (kind === "money" ? 0 : { fault: "Fill this in." });
    const early = isDay(value) && value < plan.start && `Must not be before the start, ${day(plan.start)}.`;
    const fault = value.fault || early || (value < 0 && "Must be at least 0.");
    setError(node, fault || "");
    return fault ? undefined : value;
  };
  const [moment, cash, ...held] = [fields.moment, fields.cash, ...fields.held].map(read);
  if ([moment, cash, ...held].includes(undefined)) return undefined;
  slider.value = plan.start ? daysBetween(plan.start, moment) : (moment / job.result.horizon) * SLIDER_STEPS;
  slider.ariaValueText = when(plan.start ? { date: moment } : { t: moment });
  const basis = held.map((value, index) => (own.held[index] && own.basis[index] !== null ? (value * own.basis[index]) / own.held[index] : null));
  const account = accountOf({ plan, own: { cash, held, basis } }, { priced: true });
  return { [plan.start ? "date" : "t"]: moment, funded: fields.funded.input.checked, ...account };
}
