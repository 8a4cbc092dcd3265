// The ways to a goal's odds that a proposal found, each applied by one click.

import { button, byId, element } from "./dom.js";
import { typeset } from "./wording.js";

const NAMES = { top_up: "Add money now", monthly_saving: "Save more each month", later_date: "Wait longer", smaller_amount: "Aim lower" };

/** The search measures the odds by itself, and a little apart from the page's. So its figure for today's is left out. */
const inWords = (detail) => typeset(detail.replace(/\b(rise|fall) from [<>]?\d+% to /g, "$1 to about "));

export function remedies({ proposal }, offers) {
  const found = proposal?.result.remedies;
  if (!found) return [];
  const offered = Object.entries(NAMES).filter(([kind]) => found[kind]);
  const card = ([kind, name]) => element("li", [
    element("h4", name),
    element("p", inWords(found[kind].detail)),
    button("button.small", "Apply", () => offers.applyRemedy(found[kind]), { ariaLabel: `Apply: ${name}` }),
  ]);
  return [
    element("h3", offered.length ? `To reach your odds for ${found.goal}, any one of these is enough` : `No single change reaches your odds for ${found.goal}`),
    offered.length && element("ul.remedies", offered.map(card)),
    found.notes.map(({ code, detail }) => element("p.hint", [element("strong", `${NAMES[code.replace(/^no_/, "")] ?? "Another way"}? `), typeset(detail)])),
  ];
}

/** It stands beside the order, as the remedies are out of view from there. */
export function missedOdds({ proposal }) {
  const found = proposal?.result.remedies;
  const show = () => {
    byId("remedies").focus({ preventScroll: true });
    byId("remedies").scrollIntoView({ block: "start" });
  };
  return found && element("div.notice.offer", [
    element("p", `Your money does not reach the odds that you want for ${found.goal}.`),
    button("button.small", "See what would help", show),
  ]);
}

export function appliedRemedy({ applied }, offers) {
  return applied && element("div.applied.offer", [
    element("p", [element("strong", "This advice counts on your change. "), typeset(applied.detail.replace(/ The odds of .*/s, ""))]),
    button("button.small", "Undo", offers.undo),
  ]);
}
