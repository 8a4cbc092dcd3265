// One field on the page: its label, input, unit and hint, and the error that it may have.

import { element } from "./dom.js";
import { showValue } from "./values.js";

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
