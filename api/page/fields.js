// A few fields beside the answers, apart from the plan's form.

import { get, set } from "./draft.js";
import { control, setError, showValue, valueOf } from "./input.js";
import { faultOf } from "./reading.js";

/**
 * They write into `draft`, which must be a copy. `fieldsOf` gives them as they now apply. `onEdit` gets the pointer of
 * the one that was changed.
 */
export function smallForm(draft, fieldsOf, onEdit) {
  const controls = new Map(fieldsOf().map((field) => {
    const made = control(field, get(draft, field.pointer));
    made.input.addEventListener("input", () => {
      set(draft, field.pointer, valueOf(made.input, field, draft.currency));
      setError(made.node, "");
      refresh();
      onEdit?.(field.pointer);
    });
    return [field.pointer, { ...made, kind: field.kind }];
  }));
  const refresh = () => fieldsOf().forEach((field) => controls.get(field.pointer).update(field, draft.currency));
  refresh();
  return {
    nodes: (fields = fieldsOf()) => fields.map(({ pointer }) => controls.get(pointer).node),
    refresh,
    put(pointer, value) {
      set(draft, pointer, value);
      showValue(controls.get(pointer).input, controls.get(pointer).kind, value);
    },
    /** Shows each field's fault, or else its `doubt`. Gives the first that has one. */
    check() {
      refresh();
      const [first] = fieldsOf().filter((field) => {
        const fault = !field.hidden && (faultOf(field, get(draft, field.pointer), draft) || field.doubt);
        setError(controls.get(field.pointer).node, fault || "");
        return fault;
      });
      return first && controls.get(first.pointer).node;
    },
  };
}
