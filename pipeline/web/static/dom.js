// Elements, numbers and requests. Text only ever enters the page as text nodes, never as markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...shown(children));
  return element;
}
const shown = (children) => children.flat(9).filter((child) => child != null && child !== false && child !== "");

export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const byId = (id) => document.getElementById(id);

// Replace what an element holds. The keyboard's place, open folds, scrolling and unsent text are kept, by `data-key`.
export function fill(element, ...children) {
  const keyed = () => [...element.querySelectorAll("[data-key]")];
  const before = new Map(keyed().map((each) => [each.dataset.key, [each.open, each.scrollLeft, each.scrollTop, each.value]]));
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...shown(children));
  for (const each of keyed()) {
    const [open, left, top, text] = before.get(each.dataset.key) ?? [];
    if (open !== undefined) each.open = open;
    if (text && "draft" in each.dataset) each.value = text;
    if (left || top) each.scrollTo(left, top);
    if (each.dataset.key === focused) each.focus({ preventScroll: true });
  }
}

export const button = (label, onclick, attributes) =>
  h("button", { type: "button", "data-key": label, onclick, ...attributes }, label);
export const field = (label, control) => h("label", { class: "field" }, h("span", {}, label), control);
export const fold = (title, ...children) => h("details", { "data-key": title }, h("summary", {}, title), children);
export const tag = (text, kind = "") => h("span", { class: `tag ${kind}` }, text);
export const notice = (kind, ...children) =>
  h("div", { class: `notice ${kind}`, role: kind === "error" && "alert" }, children);
export const list = (items) => items.length > 0 && h("ul", {}, items.map((item) => h("li", {}, item)));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");

// Advice that names a command's flag, in the words of the control that does the same.
export const unflagged = (text, controls) =>
  text.replace(/--([a-z][a-z0-9-]*)/g, (flag, name) => controls[name.replaceAll("-", "_")] ?? flag);

// Each option is a value, or [value, label].
export function select(name, options, chosen, onchange) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  return h("select", { name, "aria-label": name, "data-key": name, onchange: (event) => onchange?.(event.target.value) },
    pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
}

export const tick = (label, checked, onchange) => h("label", { class: "tick" },
  h("input", { type: "checkbox", checked, "data-key": label, onchange: (event) => onchange(event.target.checked) }), label);

export function form(onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(Object.fromEntries(new FormData(event.target)));
  };
  return h("form", { class: "row", autocomplete: "off", onsubmit: submit }, children);
}

export function number(value, digits = 5) {
  if (typeof value !== "number") return value ?? "";
  // 101325.4 to five digits would read 101330, as if the nought were measured.
  if ((Number.isInteger(value) || Math.abs(value) >= 10 ** digits) && Math.abs(value) < 1e15) return value.toFixed(0);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

export function table(header, rows, key = null) {
  const numeric = header.map((_, place) => rows.some((row) => typeof row[place] === "number") && "number");
  return h("div", { class: "scroll", "data-key": key }, h("table", {},
    h("thead", {}, h("tr", {}, header.map((name, place) => h("th", { scope: "col", class: numeric[place] }, name)))),
    h("tbody", {}, rows.map((row) => h("tr", { class: row.kind },
      row.map((cell, place) => h("td", { class: numeric[place] }, number(cell))))))));
}

export async function send(path, body, type = "application/json") {
  const response = await fetch(`api/${path}`, { method: "POST", body, headers: { "Content-Type": type } }).catch(() => {
    throw new Error("ventcav does not answer. Start it again with: ventcav open");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}
export const ask = async (path, values = {}) => (await send(path, JSON.stringify(values))).json();

// Do the work, and put its failure, if any, in `place`.
export async function attempt(place, work) {
  place.setAttribute("aria-busy", "true");
  try {
    await work();
    place.querySelector(":scope > .error")?.remove();
  } catch (error) {
    fill(place, notice("error", error.message));
  } finally {
    place.removeAttribute("aria-busy");
  }
}

// A way to ask, whose answer is null if a later question has overtaken it.
export function latestOnly() {
  let asked = 0;
  return async (path, values) => {
    const turn = ++asked;
    const answer = await ask(path, values).catch((error) => {
      if (turn === asked) throw error;
    });
    return turn === asked ? answer : null;
  };
}

// What the parts of the page share: the server's last state, the units, and the run in hand.
export const page = { state: null, columns: [], units: "si", run: null };
export const announce = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }));
export const on = (name, listener) => document.addEventListener(name, (event) => listener(event.detail));
export const runLink = (name, label = name) =>
  button(label, () => announce("choose-run", name), { class: "link", "data-key": `run ${name}` });
export const columnNamed = (name) => page.columns.find((column) => column.name === name);
export const unitOf = (name) => columnNamed(name)?.[page.units] ?? "";
export const titled = (name, unit = unitOf(name)) => (unit ? `${name} [${unit}]` : name);
