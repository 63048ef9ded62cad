// Building the page. Text only ever goes in as text, so nothing that a user wrote can become markup.

const SVG_TAGS = new Set(["svg", "g", "circle", "line", "path", "polygon", "polyline", "rect", "text"]);
const HANDLERS = ["onclick", "onchange"];

export const byId = (id) => document.getElementById(id);

// As in el("td.number", { title: "dB" }, "3.2"). Attributes and children that are false or missing are left out.
export function el(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const all = { ...attributes, class: [...classes, attributes.class].filter(Boolean).join(" ") || null };
  for (const [key, value] of Object.entries(all)) {
    if (HANDLERS.includes(key)) node[key] = value;
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

// Nodes are changed in place: one that was replaced between pressing and releasing would lose the click.
export function fill(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = [...parent.childNodes];
  old.slice(wanted.length).forEach((node) => node.remove());
  wanted.forEach((node, index) => (old[index] ? change(old[index], node) : parent.append(node)));
}

export function onSubmit(form, act) {
  (typeof form === "string" ? byId(form) : form).onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}

export function button(label, onclick, attributes = {}) {
  return el("button", { type: "button", onclick, ...attributes }, label);
}

// Buttons of which one is pressed. `options` are pairs of a value and its label.
export function choice(options, chosen, choose, disabled = false) {
  return options.map(([value, label]) =>
    button(label, () => choose(value), { "aria-pressed": String(value === chosen), disabled }),
  );
}

export function table(headings, rows) {
  const heads = headings.filter(Boolean).map((heading) => (heading instanceof Node ? heading : el("th", {}, heading)));
  return el("table", {}, el("thead", {}, el("tr", {}, heads)), el("tbody", {}, rows));
}

export const chip = (kind, text = kind) => el("span.chip", { class: kind.replace(" ", "-") }, text);

function present(children) {
  return children.flat(Infinity).filter((child) => child !== false && child != null && child !== "");
}

function change(old, node) {
  if (old.nodeName !== node.nodeName) return old.replaceWith(node);
  if (old instanceof Text) return old.data === node.data || (old.data = node.data);
  for (const { name } of [...old.attributes]) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const key of HANDLERS) old[key] = node[key];
  if (old instanceof HTMLInputElement) old.checked = node.checked;
  fill(old, [...node.childNodes]);
}
