// The ways to a goal's odds that a proposal found, each applied by one click.

import { button, element } from "./dom.js";
import { withDays } from "./wording.js";

const NAMES = { top_up: "Add money now", monthly_saving: "Save more each month", later_date: "Wait longer", smaller_amount: "Aim lower" };

export function remedies({ proposal }, offers) {
  const found = proposal?.result.remedies;
  if (!found) return [];
  const offered = Object.entries(NAMES).filter(([kind]) => found[kind]);
  const card = ([kind, name]) => element("li", [
    element("h4", name),
    element("p", withDays(found[kind].detail)),
    button("button.small", "Apply", () => offers.applyRemedy(found[kind]), { ariaLabel: `Apply: ${name}` }),
  ]);
  return [
    element("h3", offered.length ? `To reach your odds for ${found.goal}, any one of these is enough` : `No single change reaches your odds for ${found.goal}`),
    offered.length && element("ul.remedies", offered.map(card)),
    found.notes.map(({ detail }) => element("p.hint", withDays(detail))),
  ];
}

export function appliedRemedy({ applied }, offers) {
  return applied && element("div.applied", [
    element("p", [element("strong", "This advice counts on your change. "), withDays(applied.detail)]),
    button("button.small", "Undo", offers.undo),
  ]);
}
