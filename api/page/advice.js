// Keeps the order, the map and the odds in step with the question.

import { json, keyField, latestOnly } from "./api.js";
import { clearCurl, showCurl } from "./curl.js";
import { clearErrors, showErrors } from "./fields.js";
import { MAP_POINTS, drawMap, markAction, onPick } from "./map.js";
import { dropOdds, project } from "./odds.js";
import { clearOrder, showOrder } from "./order.js";
import { followAction, questionForm, readHoldings, readMoment, setHoldings, setTimeline } from "./question.js";
import { element } from "./text.js";

const summary = document.getElementById("advice-error");
const refresh = latestOnly(() => plan && answer(plan).catch(refuse));
let plan;
let mapped;

questionForm.addEventListener("input", refresh);
keyField.addEventListener("change", refresh);
onPick(setHoldings);

export function advise(solved) {
  plan = solved;
  for (const part of document.querySelectorAll(".solved")) part.hidden = false;
  document.getElementById("unsolved").hidden = true;
  document.getElementById("plan-warnings").replaceChildren(...plan.warnings.map(({ detail }) => element("li", detail)));
  showCurl("curl-plan", "v1/plans", plan.request);
  setTimeline(plan);
  return refresh();
}

async function answer(asked) {
  const { currency } = asked.request;
  const moment = readMoment();
  const gridPath = `v1/plans/${asked.id}/grid?${new URLSearchParams({ ...moment, points: MAP_POINTS })}`;
  if (gridPath !== mapped) {
    drawMap(await json(gridPath), currency);
    mapped = gridPath;
  }
  const holdings = readHoldings();
  const actionPath = `v1/plans/${asked.id}/action?${new URLSearchParams({ ...moment, ...holdings })}`;
  const action = await json(actionPath);
  clearErrors(questionForm, summary);
  showOrder(action, currency);
  markAction(action);
  followAction(action);
  showCurl("curl-action", actionPath);
  if (action.next_goal || action.funding.length) project(asked, { ...moment, cash: holdings.cash, stock: holdings.stock });
  else dropOdds("No goal is left.");
}

function refuse(problem) {
  showErrors(problem, questionForm, summary);
  clearOrder();
  clearCurl("curl-action");
  dropOdds("The odds follow once the question has an answer.");
}
