// Days as YYYY-MM-DD, and plans that are moved in time.

const DAY = 86_400_000;
const DATED = new Set(["start", "date", "until", "born"]);
const MONTHS = { month: 1, quarter: 3, year: 12 };
export const DAYS_PER_YEAR = 365.25;

export const isDay = (value) => typeof value === "string" && /^\d{4}-\d\d-\d\d$/.test(value);

/** The day on the user's own calendar. */
export function today() {
  const now = new Date();
  return written(Date.UTC(now.getFullYear(), now.getMonth(), now.getDate()));
}

export const addDays = (date, days) => written(Date.parse(date) + days * DAY);
export const daysBetween = (first, last) => (Date.parse(last) - Date.parse(first)) / DAY;
export const ageOn = (date, born) => date.slice(0, 4) - born.slice(0, 4) - (date.slice(5) < born.slice(5));

/** As a series counts: a month after 31 January is the last day of February. */
export function addMonths(date, months) {
  const [year, month, day] = date.split("-").map(Number);
  return written(Math.min(Date.UTC(year, month - 1 + months, day), Date.UTC(year, month + months, 0)));
}

/** A copy of a request or an answer, with each of its days so much later. */
export function moved(value, days) {
  return JSON.parse(JSON.stringify(value), (key, part) => (DATED.has(key) && isDay(part) ? addDays(part, days) : part));
}

/** The same for a plan. Months differ in length, so the end of each series is set to keep its number of payments. */
export function movedPlan(plan, days) {
  const copy = moved(plan, days);
  for (const list of days ? ["goals", "deposits"] : []) {
    plan[list]?.forEach(({ date, until, every }, index) => {
      if (!date || !isDay(until) || !(every in MONTHS)) return;
      let months = 0;
      while (addMonths(date, months + MONTHS[every]) <= until) months += MONTHS[every];
      copy[list][index].until = addMonths(copy[list][index].date, months);
    });
  }
  return copy;
}

function written(time) {
  return new Date(time).toISOString().slice(0, 10);
}
