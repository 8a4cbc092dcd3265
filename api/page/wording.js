// Says the service's errors and warnings in the page's own labels and units, by their codes.

import { capital, count, day, inPercent, listed } from "./text.js";

const NOTICEABLE_ERROR = 0.01; // of the worst shortfall
const TOO_LARGE = "The plan is too large for this service. Try fewer payments or portfolios, a shorter time, or looking at the account less often";
const SUBJECTS = { date: "the day", t: "the time", cash: "the cash", price_index: "the rise in prices", cash_yield: "the interest", inflation: "the inflation", alive: "who is alive", stock: "the holding" };
const MISSING = {
  count: "needs a number of times, or else a last day",
  start: "is required, as the plan has dates or a stock exchange",
  price: "is required with a fee for each share",
};

/** Each takes a fault's `values`, with the `key` of its field and ways to write that field's figure and another's title. */
const FAULTS = {
  missing: ({ key }) => MISSING[key] ?? "is required",
  greater_than: ({ gt, figure }) => `must be above ${figure(gt)}`,
  greater_than_equal: ({ ge, figure }) => `must be at least ${figure(ge)}`,
  less_than: ({ lt, figure }) => `must be below ${figure(lt)}`,
  less_than_equal: ({ le, figure }) => `must be at most ${figure(le)}`,
  too_long: ({ max_length: most }) => `must have at most ${count(most)} entries`,
  unknown_currency: () => "must be a currency's code of three letters, such as EUR or USD",
  repeated_name: ({ other, title }) => `must be unique, but is also the name of ${title(other)}`,
  two_ends: () => "cannot go with a number of times; clear one of the two",
  ends_before_start: () => "must not be before the first payment",
  too_late: ({ years }) => `must put no payment more than ${count(years)} years after the start`,
  too_many_payments: ({ most }) => `must leave the plan with at most ${count(most)} payments in all`,
  out_of_range: () => "makes a sum of the plan too large or too small",
  fees_too_high: () => "the rates on an order must add up to less than 100%",
  weights_sum: ({ sum }) => `the shares must add up to 100%, but add up to ${inPercent(sum)}%`,
  impossible_correlations: ({ funds }) => `no market has these correlations among ${listed(funds)}`,
  needs_review: () => "is not part of the paper's model. Under “Currency, dates and model”, choose how often you look at your account",
  too_much_work: () => TOO_LARGE,
};

const WARNINGS = {
  stock_earns_less_than_cash: "Your fund is expected to earn no more than cash, so it would be bought only as a gamble on goals that cash cannot reach.",
  high_inflation: "An inflation in this plan is unusually high. Check it.",
  high_fee_rate: "A rate under “Fees and tax” is unusually high. Check it.",
  goal_too_light: "The goals' importances are so far apart that the advice may neglect the least. Bring them closer together.",
  deposits_before_start: "A saving on or before the start is left out. Count it in the cash that you have today.",
  conditions_missing: "The advice takes prices to have risen as planned. Over the years that goes wrong, so put in their true rise under “Prices and interest”.",
  deposits_after_last_goal: "Savings that arrive after the last goal is due are left out.",
};

/** `parts` are those of the form, and `field` is the one that the fault is about. */
export function faultInWords(fault, parts, field) {
  return sentence(phrase(fault, parts, field));
}

/** A problem that is shown by itself, away from the form. */
export function problemInWords({ code, errors, message }) {
  if (code === "unauthorized") return "The service needs a valid API key. Enter it at the top of the page.";
  const words = (fault) => [SUBJECTS[fault.parameter ?? fault.pointer?.slice(1)], phrase(fault)].filter(Boolean).join(" ");
  return (errors.length ? errors.map(words) : [message]).map(sentence).join(" ");
}

/** A warning about an order, or about the solved plan of a `job`. One that would only alarm gives nothing. */
export function warningInWords({ code, detail }, job) {
  if (code !== "accuracy_not_reached") return WARNINGS[code] ?? typeset(detail);
  return job.result.error_estimate > NOTICEABLE_ERROR && "This plan is hard to work out exactly, so the advice and its odds are a little rough.";
}

/** A sentence of the service, with its days in words, and each sum on one line with its currency. */
export function typeset(text) {
  return text.replace(/\b\d{4}-\d\d-\d\d\b/g, (date) => (Date.parse(date) ? day(date) : date)).replace(/(?<=\b[A-Z]{3}) (?=\d)/g, "\u00a0");
}

/** The part of the form that a pointer into a plan means, or else the nearest that holds it. */
export function placeOf(pointer, parts) {
  const find = (wanted) => parts.find((part) => part.pointer === wanted && !part.hidden);
  for (let path = pointer; path; path = path.slice(0, path.lastIndexOf("/"))) {
    const flat = path.replace(/^\/market\/(?!funds)/, "/market/funds/0/"); // a single fund's fields stand in the market
    const others = [flat, path.replace(/\/t$/, "/date"), `${path}/share`, `${path}/exchange`];
    const returns = ["compound_return", "expected_return"].map((key) => flat.replace(/\/mu$/, `/${key}`));
    const place = [path, ...others, ...returns].map(find).find(Boolean);
    if (place) return place;
  }
  return undefined;
}

function phrase({ code, values, detail, pointer }, parts = [], field) {
  if (pointer === "/paths") return TOO_LARGE; // the page asks for the usual number of markets
  const figure = (number) => (field?.kind === "percent" ? `${inPercent(number)}%` : count(number));
  const title = (other) => placeOf(other, parts)?.title ?? "another";
  return FAULTS[code]?.({ ...values, key: pointer?.split("/").at(-1), figure, title }) ?? detail;
}

function sentence(text) {
  return capital(typeset(text)) + (".?".includes(text.at(-1)) ? "" : ".");
}
