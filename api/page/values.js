// Turns what is typed into a value, and back. Text that cannot be read is kept as `{typed, fault}`.

import { isDay } from "./dates.js";
import { inPercent } from "./text.js";

const NUMBER_FORMS = [
  [/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i, (text) => text],
  [/^-?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})$/, (text) => text.replaceAll(",", "")],
  [/^-?\d{1,3}((\.\d{3})+,\d*|(\.\d{3}){2,})$/, (text) => text.replaceAll(".", "").replace(",", ".")],
  [/^-?(0,\d+|\d+,(\d{1,2}|\d{4,}))$/, (text) => text.replace(",", ".")],
];
const MAYBE_THOUSANDS = /^[1-9]\d{0,2}([.,])\d{3}$/;

/** Undefined if the field is empty. */
export function valueOf(input, kind, currency) {
  if (kind === "check") return input.checked || undefined;
  const typed = input.value;
  if (kind === "date" && (input.validity.badInput || (typed && !isDay(typed)))) {
    return { typed, fault: "Needs a day, a month and a year of four digits." };
  }
  if (typed.trim() === "") return undefined;
  if (kind === "code") return typed.trim().toUpperCase();
  return ["money", "percent", "number"].includes(kind) ? numberOf(typed, kind, currency) : typed;
}

export function showValue(input, kind, value) {
  if (kind === "check") input.checked = Boolean(value);
  else if (typeof value === "number" && kind === "percent") input.value = inPercent(value);
  else if (kind === "money" && (MAYBE_THOUSANDS.test(value) || /^\d+\.\d$/.test(value))) input.value = `${value}0`;
  else input.value = value?.typed ?? value ?? "";
}

/** 20,000 could be twenty, as could EUR 20.000, so neither is guessed at. */
function numberOf(typed, kind, currency) {
  const text = typed.replace(kind === "percent" ? /[\s%]/g : /\s/g, "");
  const mark = text.match(MAYBE_THOUSANDS)?.[1];
  if (mark === "," || (mark && kind === "money" && currency)) {
    const fraction = (text.endsWith("0") ? text.slice(0, -1) : `${text}0`).replace(",", ".");
    const either = `Write ${text.replace(mark, "")} or ${fraction}.`;
    return { typed, fault: `The ${mark === "," ? "comma" : "point"} could mark thousands or decimals. ${either}` };
  }
  const number = Number(NUMBER_FORMS.find(([form]) => form.test(text))?.[1](text));
  if (!Number.isFinite(number)) return { typed, fault: `Must be a number, such as ${kind === "money" ? 20000 : 6.5}.` };
  if (kind !== "percent") return number;
  return Math.abs(number) > 100 ? { typed, fault: "Must be within 100%." } : Number((number / 100).toPrecision(15));
}
