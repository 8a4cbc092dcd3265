// Builds elements. Text goes in as text: nothing is ever inserted as HTML.

export const byId = (id) => document.getElementById(id);

/** `name` is a tag with its classes, as in "p.hint". Children that are false, null or undefined are left out. */
export function element(name, children, properties) {
  const [tag, ...classes] = name.split(".");
  const made = Object.assign(document.createElement(tag), properties);
  made.classList.add(...classes);
  return fill(made, children);
}

export function fill(parent, children) {
  parent.replaceChildren(...[children].flat(Infinity).filter(Boolean));
  return parent;
}

export function button(name, text, onclick, properties) {
  return element(name, text, { type: "button", onclick, ...properties });
}

/** The first cell of each row is its heading. */
export function table(caption, headings, rows) {
  const row = ([heading, ...cells]) => element("tr", [element("th", heading, { scope: "row" }), cells.map((cell) => element("td", cell))]);
  return element("table", [
    caption && element("caption", caption),
    element("thead", element("tr", headings.map((heading) => element("th", heading, { scope: "col" })))),
    element("tbody", rows.map(row)),
  ]);
}

export function disclosure(summary, children) {
  return element("details.more", [element("summary", summary), children]);
}

export function bar(share, name = "span.bar") {
  const drawn = element(name);
  drawn.style.setProperty("--share", `${100 * share}%`);
  return drawn;
}
