// Says the service's errors and warnings in the page's own labels and units.

import { capital, count, day, inPercent } from "./text.js";

const NOTICEABLE_ERROR = 0.01; // of the worst shortfall
const NAMES = {
  mu: "the drift", sigma: "the volatility", compound_return: "the growth", expected_return: "the mean return", min_share: "the least to invest",
  up_to: "the upper size", stock_limit: "the limit on investing", weighted_shortfall: "the shortfall", per_share: "the fee for each share",
};
const REPHRASED = [
  [/^.*max_solve_(seconds|bytes).*$|^.*max_path_(reviews|goals).*$/, "The plan is too large for this service. Try fewer payments or portfolios, a shorter time, or looking at the account less often"],
  [/^needs a review.*|^is required, as only a plan with reviews.*/, "is not part of the paper's model. Under “Currency, dates and model”, choose how often you look at your account"],
  [/^is required with every.*/, "needs a number of times, or else a last day"],
  [/^cannot go with count.*/, "cannot go with a number of times; clear one of the two"],
  [/^is required with dates.*/, "is required, as the plan has dates or a stock exchange"],
  [/^is required with a currency; .*/, "is required; 100 sets no limit"],
  [/^must be an ISO 4217 code/, "must be a currency's code of three letters"],
  [/^is not positive semi-definite: /, "cannot all hold: "],
  [/^must sum to 1, but sum to (\S+)$/, (_, sum) => `the shares must add up to 100%, but add up to ${inPercent(Number(sum))}%`],
  [/^must be above -1, which.*/, "must be above -100%"],
  [/; rates are fractions.*/, ""],
  [/^must leave the sum of the rates on every order below 1$/, "the rates on an order must add up to less than 100%"],
  [/at least min,/, "at least the rate's minimum,"],
  [/greater than above,/, "greater than “Orders above”,"],
  [/at most share,/, "at most the most to invest,"],
  [/, which t gives/, ""],
  [/ \(mu = [^)]*\)| \(the limit [^)]*\)| \(a proposal tries[^)]*\)/g, ""],
  [/If (\S+)% was meant, write \S+\.$/, "If $1% was meant, write $1%."],
  [/in the cash that you send with each question/, "in the cash that you have today"],
  [/The weights are/, "The goals' importances are"],
  [/Bring the weights/, "Bring them"],
  [/\bDeposits\b/, "Savings"],
];

/** `parts` are those of the form, and `field` is the one that the text is about. */
export function inOwnWords(detail, parts = [], field) {
  let text = REPHRASED.reduce((so, [pattern, words]) => so.replace(pattern, words), detail);
  text = text.replace(/(?<![\w"])(\/[a-z_]+(\/\w+)*)/g, (pointer) => placeOf(pointer, parts)?.title ?? pointer);
  text = text.replace(/\b(mu|sigma|[a-z]+_[a-z]+)\b/g, (name) => NAMES[name] ?? name);
  text = text.replace(/\b\d(\.\d+)?e[-+]\d+/g, (number) => count(Number(number)));
  if (field?.kind === "percent") {
    text = text.replace(/(?<=(?:above|below|least|most|which is) )-?\d+(\.\d+)?(?![\d,%]|\.\d)/g, (number) => `${inPercent(Number(number))}%`);
  }
  return capital(typeset(text)).replace(/(?<![.?])$/, ".");
}

/** A warning about a solved plan. One that would only alarm gives nothing. */
export function warningInWords({ code, detail }, job, parts) {
  if (code !== "accuracy_not_reached") return inOwnWords(detail, parts);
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

/** A problem that is shown by itself, away from the form. */
export function problemInWords(problem) {
  if (problem.code === "unauthorized") return "The service needs a valid API key. Enter it at the top of the page.";
  const subject = ({ parameter, pointer }) => ({ date: "the day", t: "the time", cash: "the cash", stock: "the holding" })[parameter ?? pointer?.slice(1)];
  const details = problem.errors.map((error) => [subject(error), error.detail].filter(Boolean).join(" "));
  return (details.length ? details : [problem.message]).map((detail) => inOwnWords(detail)).join(" ");
}
