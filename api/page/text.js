// Puts numbers into words, and words into the page. Nothing is ever inserted as HTML.

const LOCALE = "en-GB";

export function element(tag, content, className) {
  const made = document.createElement(tag);
  made.append(...[content ?? []].flat());
  if (className) made.className = className;
  return made;
}

export function tableRow(heading, ...cells) {
  const header = element("th", heading);
  header.scope = "row";
  return element("tr", [header, ...cells.map((cell) => element("td", cell))]);
}

export function money(amount, currency) {
  return currency ? `${currency}\u00a0${figure(amount, currency)}` : figure(amount);
}

/** An amount with the decimals of its currency, for a table that names the currency once. */
export function figure(amount, currency) {
  if (!currency && amount > 0 && amount < 0.1) return amount.toLocaleString(LOCALE, { maximumSignificantDigits: 2 });
  const usual = new Intl.NumberFormat(LOCALE, { style: "currency", currency: currency ?? "EUR" }).resolvedOptions();
  const digits = usual.maximumFractionDigits;
  const exact = currency && [digits, 2, 3, 4].find((more) => Number(amount.toFixed(more)) === amount);
  return amount.toLocaleString(LOCALE, { minimumFractionDigits: exact ?? digits, maximumFractionDigits: exact ?? digits });
}

export function short(amount) {
  return amount.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }).replace("K", "k");
}

export function count(number) {
  return number.toLocaleString(LOCALE, { maximumFractionDigits: 9 });
}

/** Rounding never makes a certainty of a likelihood. */
export function percent(share) {
  if (share > 0 && share < 0.01) return "<1%";
  return share > 0.99 && share < 1 ? ">99%" : `${Math.round(share * 100)}%`;
}

export function when({ t, date }) {
  if (!date) return `at t = ${Number(t.toPrecision(7))}`;
  return `on ${new Date(date).toLocaleDateString(LOCALE, { dateStyle: "medium", timeZone: "UTC" })}`;
}
