// Reads and writes the value of a field, and shows errors beside the fields that they name.

import { Problem, keyField } from "./api.js";
import { element } from "./text.js";

const NUMBER_FORMS = [
  [/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i, (text) => text],
  [/^-?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})$/, (text) => text.replaceAll(",", "")],
  [/^-?(0,\d+|\d+,(\d{1,2}|\d{4,}))$/, (text) => text.replace(",", ".")],
];
const MAYBE_THOUSANDS = /^[1-9]\d{0,2}\.\d{3}$/;
const currencyField = document.querySelector('[data-path="currency"]');
let errorsShown = 0;

/** Undefined if the field is empty. 20,000 could be twenty, as could EUR 20.000, so neither is guessed at. */
function parse(field) {
  const { kind } = field.dataset;
  if (field.type === "checkbox") return field.checked;
  if (field.validity.badInput) throw new RangeError("must be a whole date");
  if (field.value.trim() === "") return undefined;
  if (kind === "code") return field.value.trim().toUpperCase();
  if (kind === undefined) return field.value;
  const text = field.value.replace(kind === "percent" ? /[\s%]/g : /\s/g, "");
  if (kind === "money" && currencyField.value && MAYBE_THOUSANDS.test(text)) {
    throw new RangeError(`could mean two amounts: write ${text.replace(".", "")}, or ${text}0 for a fraction`);
  }
  const number = Number(NUMBER_FORMS.find(([form]) => form.test(text))?.[1](text));
  if (!Number.isFinite(number)) throw new RangeError("must be a number such as 20000 or 6.5");
  if (kind === "percent" && Math.abs(number) > 100) throw new RangeError("must be within 100%");
  return kind === "percent" ? Number((number / 100).toPrecision(15)) : number;
}

/** Pairs of a field and its value, for those that are shown and filled in. */
export function read(fields) {
  const values = [];
  const errors = [];
  for (const field of [...fields].filter((each) => !each.closest("label").hidden)) {
    try {
      values.push([field, parse(field)]);
    } catch (error) {
      errors.push({ field, detail: error.message });
    }
  }
  if (errors.length) throw new Problem({ errors });
  return values.filter(([, value]) => value !== undefined);
}

export function write(field, value) {
  if (field.type === "checkbox") field.checked = value ?? false;
  else if (value === undefined) field.value = "";
  else field.value = field.dataset.kind === "percent" ? Number((value * 100).toPrecision(15)) : value;
}

/** A phone shows digits for an amount. Rates keep the full keyboard, which has a minus sign. */
export function offerDigits(scope) {
  for (const field of scope.querySelectorAll('[data-kind="number"], [data-kind="money"]')) field.inputMode = "decimal";
}

export function clearErrors(form, summary) {
  for (const scope of [form, keyField.parentElement]) {
    for (const note of scope.querySelectorAll(".at-field")) note.remove();
    for (const field of scope.querySelectorAll("[aria-invalid]")) {
      field.removeAttribute("aria-invalid");
      field.removeAttribute("aria-describedby");
    }
  }
  summary.textContent = "";
}

/** What names no field goes in `summary`. Returns the first field that is wrong. */
export function showErrors(problem, form, summary) {
  if (!(problem instanceof Problem)) throw problem;
  clearErrors(form, summary);
  if (problem.code === "unauthorized") {
    summary.textContent = "The service needs a valid API key. Enter it at the top of the page.";
    return mark(keyField, keyField.value ? "is unknown or revoked" : "is required");
  }
  const marked = [];
  const others = [];
  for (const { field, pointer, parameter, detail } of problem.errors) {
    const place = field ?? (parameter ? form.elements[parameter] : placeOf(pointer, form));
    if (place) marked.push(mark(place, (!place.value && place.dataset.ifEmpty) || detail));
    else others.push([pointer || parameter, detail].filter(Boolean).join(": "));
  }
  const count = marked.length === 1 ? "One field needs" : `${marked.length} fields need`;
  summary.textContent = [marked.length && `${count} a change.`, ...others].filter(Boolean).join(" ") || problem.message;
  return marked[0];
}

/** The field of a pointer, or else the nearest group that holds it. */
function placeOf(pointer, form) {
  const places = [...form.querySelectorAll("[data-pointer]")].filter((each) => !each.closest("label")?.hidden);
  for (let path = pointer; path; path = path.slice(0, path.lastIndexOf("/"))) {
    const meant = [path, path.replace(/\/t$/, "/date")]; // an entry with neither is said to lack its t
    const place = places.find(({ dataset }) => meant.includes(dataset.pointer) || dataset.also === path);
    if (place) return place;
  }
  return undefined;
}

function mark(place, detail) {
  const isField = place.matches("input, select");
  const note = element("span", detail, "error at-field wide");
  note.id = `error-${++errorsShown}`;
  note.ariaHidden = String(isField); // it describes the field, and is no part of its name
  (isField ? place.closest("label") : place).append(note);
  place.closest("details")?.setAttribute("open", "");
  place.setAttribute("aria-invalid", "true");
  place.setAttribute("aria-describedby", note.id);
  return isField ? place : place.querySelector("input, button");
}
