// Reads and writes a place in a JSON value, named by a pointer such as /goals/0/amount.

const stepsOf = (pointer) => pointer.split("/").slice(1);

export function get(root, pointer) {
  return stepsOf(pointer).reduce((part, step) => part?.[step], root);
}

/** Undefined removes the place. */
export function set(root, pointer, value) {
  const steps = stepsOf(pointer);
  const last = steps.pop();
  if (value === undefined) delete steps.reduce((part, step) => part?.[step], root)?.[last];
  else steps.reduce((part, step) => (part[step] ??= {}), root)[last] = value;
}
