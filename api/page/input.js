// One field on the page, and the reading of what is typed into it. Text that is unclear is kept as `{typed, fault}`.

import { isDay } from "./dates.js";
import { element } from "./dom.js";
import { decimals, inPercent } from "./text.js";

const NUMBER_FORMS = [
  [/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i, (text) => text],
  [/^-?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})$/, (text) => text.replaceAll(",", "")],
  [/^-?\d{1,3}((\.\d{3})+,\d*|(\.\d{3}){2,})$/, (text) => text.replaceAll(".", "").replace(",", ".")],
  [/^-?\d+,\d+$/, (text) => text.replace(",", ".")],
  [/^-?\d{1,3}(\s\d{3})+([.,]\d{1,2})?$/, (text) => text.replace(/\s/g, "").replace(",", ".")],
];
const MAYBE_THOUSANDS = /^[1-9]\d{0,2}[.,]\d{3}$/;

let made = 0;

export function control({ kind, label, options, placeholder = "", hint, wide }, value) {
  const id = `field-${++made}`;
  const input = kind === "choice"
    ? element("select", Object.entries(options).map(([key, text]) => new Option(text, key)), { id })
    : element("input", [], { id, placeholder, autocomplete: "off", type: { check: "checkbox", date: "date" }[kind] ?? "text" });
  if (kind === "money") input.inputMode = "decimal"; // rates keep the full keyboard, which has a minus sign
  if (kind === "date") input.max = "9999-12-31";
  showValue(input, kind, value);
  if (input.selectedIndex === -1) input.selectedIndex = 0;
  const name = element("label", label, { htmlFor: id });
  const unit = element("span.unit", [], { id: `${id}-unit` });
  const note = element("span.hint", hint, { id: `${id}-hint` });
  input.setAttribute("aria-describedby", `${id}-error ${unit.id} ${note.id}`);
  const parts = kind === "check" ? [input, name] : [name, element("div.box", [input, unit]), note];
  const node = element(`div.field.${kind}`, [parts, element("span.error", [], { id: `${id}-error` })]);
  node.classList.toggle("wide", Boolean(wide) || kind === "check");
  return {
    node,
    input,
    update(field, currency) {
      node.hidden = Boolean(field.hidden);
      node.classList.toggle("starts-row", Boolean(field.startsRow));
      input.readOnly = Boolean(field.locked);
      Object.values(field.options ?? {}).forEach((text, index) => (input.options[index].text = text));
      name.textContent = field.label;
      note.textContent = field.hint || "";
      unit.textContent = { percent: "%", money: currency?.slice(0, 3) }[kind] ?? "";
    },
  };
}

/** Shows an error at a field or a group of fields. An empty text takes it away. */
export function setError(node, text) {
  node.querySelector(":scope > .error").textContent = text;
  if (node.matches(".field")) node.querySelector("input, select").ariaInvalid = text ? "true" : null;
}

/** Undefined if the field is empty. */
export function valueOf(input, field, currency) {
  const { kind } = field;
  if (kind === "check") return input.checked || undefined;
  const typed = input.value;
  if (kind === "date" && (input.validity.badInput || (typed && !isDay(typed)))) {
    return { typed, fault: "Needs a day, a month and a year of four digits." };
  }
  if (typed.trim() === "") return undefined;
  if (kind === "code") return typed.trim().toUpperCase();
  if (!["money", "percent", "number"].includes(kind)) return typed;
  const text = (kind === "percent" ? typed.replace("%", "") : typed).trim();
  const number = Number(NUMBER_FORMS.find(([form]) => form.test(text))?.[1](text));
  const fault = !Number.isFinite(number)
    ? `Must be a number, such as ${kind === "money" ? 20000 : 6.5}.`
    : doubtOfMark(text, number, field, currency) || (kind === "percent" && doubtOfPercent(typed, number, field));
  if (fault) return { typed, fault };
  return kind === "percent" ? Number((number / 100).toPrecision(15)) : number;
}

export function showValue(input, kind, value) {
  if (kind === "check") input.checked = Boolean(value);
  else if (typeof value === "number" && kind === "percent") input.value = inPercent(value);
  else if (kind === "money" && (MAYBE_THOUSANDS.test(value) || /^\d+\.\d$/.test(value))) input.value = `${value}0`;
  else input.value = value?.typed ?? value ?? "";
}

/** 20,000 could be twenty, as could EUR 20.000 or 2,0000, so none is guessed at. A `fine` sum, such as a price, may split a cent. */
function doubtOfMark(text, number, { kind, fine }, currency) {
  const [, mark, fraction] = text.match(/^-?[1-9]\d*([.,])(\d{3,})$/) ?? [];
  const isMoney = kind === "money" && /^[A-Z]{3}$/.test(currency);
  const splitsCents = isMoney && !fine && decimals(currency) < 3;
  if (!mark || !(mark === "," || splitsCents || (isMoney && MAYBE_THOUSANDS.test(text)))) return undefined;
  const small = splitsCents ? number.toFixed(2) : fraction.length === 3 ? number.toFixed(4) : number;
  return `The ${mark === "," ? "comma" : "point"} could mark thousands or decimals. Write ${text.replace(mark, "")} or ${small}.`;
}

/**
 * A field of percent has the `most` that is usual in it. More is questioned, and so is a number that would be usual as a
 * fraction, like 0.07 for 7%. Typing the % sign settles it.
 */
function doubtOfPercent(typed, number, { most = 100, unbounded }) {
  const size = Math.abs(number);
  if (size > 100 && !unbounded) return "Must be within 100%.";
  if (typed.includes("%") || !size) return undefined;
  const ifMeant = `If you do mean ${number}%, type the % sign too.`;
  if (size > most) return `${number}% is unusually large here. ${ifMeant}`;
  return inPercent(size) <= most && `Did you mean ${inPercent(number)}%? Then write ${inPercent(number)}. ${ifMeant}`;
}
