// Puts numbers and dates into words.

const LOCALE = "en-GB";

/** With the decimals of its currency. */
export function money(amount, currency) {
  return named(figure(amount, currency), currency);
}

/** An order or a payment, which keeps each decimal that the service gave it. */
export function exactMoney(amount, currency) {
  if (!currency) return figure(amount);
  return named(amount.toLocaleString(LOCALE, { minimumFractionDigits: decimals(currency), maximumFractionDigits: 4 }), currency);
}

/** A goal or an estimate, whose cents would be noise. */
export function roundMoney(amount, currency) {
  return amount > 0 && amount < 100 ? money(amount, currency) : named(Math.round(amount).toLocaleString(LOCALE), currency);
}

/** For a table that may have no room for the currency beside the sum. */
export function breakable(sum) {
  return sum.replace("\u00a0", " ");
}

/** For a table whose caption names the currency. */
export function bare(amount, currency) {
  return roundMoney(amount, currency).replace(`${currency}\u00a0`, "");
}

export function short(amount) {
  return amount.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }).replace("K", "k");
}

export function count(number) {
  return number.toLocaleString(LOCALE, { maximumFractionDigits: 12 });
}

/** Rounding never makes a certainty of a likelihood. */
export function percent(share) {
  if (share > 0 && share < 0.01) return "<1%";
  return share > 0.99 && share < 1 - 1e-9 ? ">99%" : `${Math.round(share * 100)}%`;
}

export function inPercent(share) {
  return Number((share * 100).toPrecision(15));
}

export function day(date) {
  return new Date(date).toLocaleDateString(LOCALE, { dateStyle: "medium", timeZone: "UTC" });
}

export function month(text, length = "long") {
  return new Date(`${text}-01`).toLocaleDateString(LOCALE, { month: length, year: "numeric", timeZone: "UTC" });
}

export function when({ t, date }) {
  if (date) return `on ${day(date)}`;
  return t === 0 ? "at the start" : `after ${Number(t.toPrecision(4))} year${t === 1 ? "" : "s"}`;
}

export function listed(words) {
  return new Intl.ListFormat(LOCALE).format(words);
}

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** The least 1, 2 or 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size);
}

function figure(amount, currency) {
  if (!currency && amount > 0 && amount < 0.1) return amount.toLocaleString(LOCALE, { maximumSignificantDigits: 2 });
  const digits = decimals(currency ?? "EUR");
  return amount.toLocaleString(LOCALE, { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export function decimals(currency) {
  return new Intl.NumberFormat(LOCALE, { style: "currency", currency }).resolvedOptions().maximumFractionDigits;
}

function named(text, currency) {
  return currency ? `${currency}\u00a0${text}` : text;
}
