// What the page must know before it can give an order. Each takes the place of the order until it is answered.

import { addDays, today } from "./dates.js";
import { button, element } from "./dom.js";
import { draftOf, hasFloor, movedPeak, priceIndex, wealthOf } from "./draft.js";
import { focusOn } from "./faults.js";
import { smallForm } from "./fields.js";
import { accountFields, conditionFields, conditionsInShort, survivorField } from "./layout.js";
import { readDraft } from "./reading.js";
import { day, exactMoney, listed, money, when } from "./text.js";

/** The fields hold the answers of the last visit. Prices are taken to have risen as planned since then. */
export function askChanges({ plan, own }, offers) {
  const index = priceIndex({ plan, own }, today());
  const draft = { ...draftOf(plan, own), priceRise: index && Number((index - 1).toFixed(4)) };
  const { asOf = plan.start } = own;
  const hidden = !hasFloor(plan);
  const main = () => [
    ...accountFields(draft),
    { pointer: "/paidIn", label: "Paid in since", kind: "money", hidden, required: true, startsRow: true, hint: "Savings and pensions, or 0." },
    { pointer: "/takenOut", label: "Taken out since", kind: "money", hidden, required: true, hint: "For goals, tax or anything else, or 0." },
    survivorField(draft),
  ];
  const summary = element("summary", conditionsInShort(draft));
  const form = smallForm(draft, () => [...main(), ...conditionFields(draft)], () => (summary.textContent = conditionsInShort(draft)));
  const onsubmit = (event) => {
    event.preventDefault();
    const wrong = form.check();
    if (wrong) return focusOn(wrong);
    const now = readDraft(draft).own;
    const peak = movedPeak(Math.max(own.peak ?? 0, wealthOf(own)), wealthOf(now) - draft.paidIn + draft.takenOut, wealthOf(now));
    return offers.note({ ...now, asOf: today(), peak });
  };
  return element("form.stack.short", [
    element("p.ask", "What do you have today?"),
    element("p", [
      `These sums are from ${asOf ? day(asOf) : "before you paid"}. Put in today's, with all that you have saved and without what you have paid.`,
      !hidden && " Say what went in and out too, so that it does not count as a rise or a fall.",
    ]),
    element("div.grid", form.nodes(main())),
    element("details.more", [summary, element("div.grid", form.nodes(conditionFields(draft)))], { hidden: !draft.review }),
    element("button.small", "These are today's sums"),
  ], { noValidate: true, onsubmit });
}

/** `due` is the first due day that the user has not called paid. */
export function askPaid({ plan: { currency }, own }, offers, due, notYet) {
  const sums = due.funding.map(({ goal, due: sum, date }) => `${exactMoney(sum, currency)} for ${goal} ${when({ date })}`);
  const holdings = `${money(own.cash, currency)} in cash and ${money(wealthOf(own) - own.cash, currency)} invested`;
  return [
    element("p.ask", `${due.funding.length > 1 ? "Are" : "Is"} ${namesOf(due)} paid?`),
    element("p", `Due: ${listed(sums)}. You have put in ${holdings}.`),
    due.funding.length > 1 && element("p.hint", "If you have paid only a part, count that part as cash, and answer “Not yet”."),
    element("div.choices", [
      button("button.small", "Not yet", notYet),
      button("button.small", "Yes, and this is what is left", () => offers.note({ paid: due.date })),
      due.next < today() && button("button.small", "All before today are paid", () => offers.note({ paid: addDays(today(), -1) })),
      button("button.small", "Yes, but my sums are old", () => offers.note({ paid: due.date, asOf: "" })),
    ]),
  ];
}

export function namesOf({ funding }) {
  return listed(funding.map(({ goal }) => `“${goal}”`));
}

/** For a plan that taxes by lots, which only a link can bring. */
export function askAverageCost(offers) {
  return [
    element("p.ask", "May the tax be estimated?"),
    element("p", [
      "This plan taxes each purchase by what it cost, but the page knows only what a fund cost in all. ",
      "It can advise by the average cost. The tax on a sale may then differ from your broker's.",
    ]),
    button("button.small", "Use the average cost", () => offers.change((draft) => delete draft.tax.lots)),
  ];
}
