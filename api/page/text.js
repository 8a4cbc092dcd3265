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
  if (currency) return amount.toLocaleString(LOCALE, { style: "currency", currency, currencyDisplay: "code" });
  const small = amount > 0 && amount < 0.1;
  return amount.toLocaleString(LOCALE, small ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 2, minimumFractionDigits: 2 });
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
