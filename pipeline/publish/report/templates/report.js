// Tracing a marker to its run, and sorting and filtering the runs. A user's text is only ever set as text.
"use strict";
document.documentElement.classList.add("script");

const ROWS_A_PAGE = 25;
const REACH = 12;
const IN_TIP = ["regime", "alpha", "f", "aspect_ratio", "speed", "sigma", "air_flow", "C_a", "M", "K", "C_D", "C_L", "C_s"];

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// The runs

const columns = JSON.parse(document.getElementById("run-table").textContent);
const named = Object.fromEntries(columns.map((column) => [column.name, column]));
const allRows = [...(columns[0]?.values.keys() ?? [])];

function value(column, row) {
  const stored = column?.values[row] ?? null;
  return stored !== null && column.labels ? column.labels[stored] : stored;
}
const shown = (column, row) => String(value(column, row) ?? "");
const keyOf = (campaign, run) => JSON.stringify([campaign, run]);
const keyOfRow = (row) => keyOf(value(named.campaign, row), value(named.run, row));
const rowOfKey = new Map(allRows.map((row) => [keyOfRow(row), row]));
let chosen = null;

// The table

const finder = document.getElementById("finder");
const table = { rows: allRows, page: 0, sort: null, direction: 1, filters: new Map() };
const collator = new Intl.Collator(undefined, { numeric: true });

// A test of one cell. A bare number matches whatever rounds to it, so 12 finds 11.98.
function testFor(column, typed) {
  if (column.labels) return (cell) => cell.toLowerCase().includes(typed.toLowerCase());
  const text = typed.replaceAll(" ", "").replaceAll(",", ".").replaceAll("−", "-");
  if (text.includes("..")) {
    const [low, high] = text.split("..");
    return (cell) => (!low || cell >= Number(low)) && (!high || cell <= Number(high));
  }
  const [, sign, digits] = text.match(/^([<>]=?|=?)(.*)$/);
  const number = digits ? Number(digits) : NaN;
  const [, decimals, power] = digits.match(/^[^.e]*\.?(\d*)(?:e([-+]?\d+))?/i);
  const half = 0.5 * 10 ** (Number(power ?? 0) - decimals.length);
  return {
    "<": (cell) => cell < number,
    "<=": (cell) => cell <= number,
    ">": (cell) => cell > number,
    ">=": (cell) => cell >= number,
    "=": (cell) => cell === number,
    "": (cell) => cell >= number - half && cell < number + half,
  }[sign];
}

function select() {
  const words = finder.querySelector("[type=search]").value.toLowerCase().split(/\s+/).filter(Boolean);
  const tests = [...table.filters].flatMap(([column, box]) =>
    box.value.trim() ? [[column, testFor(column, box.value.trim())]] : [],
  );
  table.rows = allRows.filter((row) => {
    const text = words.length ? columns.map((column) => shown(column, row)).join(" ").toLowerCase() : "";
    const passes = ([column, test]) => value(column, row) !== null && test(value(column, row));
    return words.every((word) => text.includes(word)) && tests.every(passes);
  });
  if (table.sort) {
    table.rows.sort((first, second) => {
      const [a, b] = [value(table.sort, first), value(table.sort, second)];
      if (a === null || b === null) return (a === null) - (b === null);
      return table.direction * (table.sort.labels ? collator.compare(a, b) : a - b);
    });
  }
  showPage(0);
}

function showPage(page) {
  table.page = page;
  const start = page * ROWS_A_PAGE;
  const rows = table.rows.slice(start, start + ROWS_A_PAGE);
  const lines = rows.map((row) => {
    const cells = columns.map((column) => make("td", { className: column.labels ? "" : "number" }, shown(column, row)));
    const line = make("tr", { onclick: () => choose(keyOfRow(row)) }, ...cells);
    line.classList.toggle("excluded", value(named.exclusion_reason, row) !== null);
    line.classList.toggle("chosen", keyOfRow(row) === chosen);
    return line;
  });
  finder.querySelector("tbody").replaceChildren(...lines);
  const count = `${start + 1} to ${start + rows.length} of ${table.rows.length.toLocaleString("en")} runs`;
  finder.querySelector("output").textContent = rows.length ? count : "No run matches.";
  finder.querySelector("[data-do=previous]").disabled = page === 0;
  finder.querySelector("[data-do=next]").disabled = start + ROWS_A_PAGE >= table.rows.length;
}

function clearFilters() {
  for (const box of finder.querySelectorAll("input")) box.value = "";
  select();
}

function goToRow(row) {
  if (!table.rows.includes(row)) clearFilters();
  showPage(Math.floor(table.rows.indexOf(row) / ROWS_A_PAGE));
  finder.querySelector(".chosen").firstChild.scrollIntoView({ block: "center" });
}

function sortBy(column, heading) {
  table.direction = table.sort === column ? -table.direction : 1;
  table.sort = column;
  finder.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", table.direction > 0 ? "ascending" : "descending");
  select();
}

if (finder) {
  const headings = columns.map((column) => {
    const button = make("button", { innerHTML: column.heading, title: column.name });
    const heading = make("th", { className: column.labels ? "" : "number" }, button);
    button.onclick = () => sortBy(column, heading);
    table.filters.set(column, make("input", { ariaLabel: `Filter ${column.name}`, size: 1 }));
    return heading;
  });
  const boxes = [...table.filters.values()].map((box) => make("th", {}, box));
  finder.querySelector("thead").append(make("tr", {}, ...headings), make("tr", {}, ...boxes));
  finder.oninput = select;
  finder.querySelector("[data-do=clear]").onclick = clearFilters;
  finder.querySelector("[data-do=previous]").onclick = () => showPage(table.page - 1);
  finder.querySelector("[data-do=next]").onclick = () => showPage(table.page + 1);
  select();
}

// The plots

const tip = document.getElementById("tip");
const images = [...document.querySelectorAll("img[data-plot]")];
const markersByImage = new Map();

// Each PNG lists its markers in a compressed text chunk named "runs".
async function readMarkers(image) {
  const png = Uint8Array.from(atob(image.src.split(",")[1]), (letter) => letter.charCodeAt(0));
  const view = new DataView(png.buffer);
  for (let at = 8; at + 14 < png.length; at += view.getUint32(at) + 12) {
    if (String.fromCharCode(...png.subarray(at + 4, at + 14)) !== "zTXtruns\0\0") continue;
    const packed = new Blob([png.subarray(at + 14, at + 8 + view.getUint32(at))]);
    const places = await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).json();
    const keys = places.runs.map((run, which) => keyOf(places.campaigns[which], run));
    return places.which.map((which, i) => ({ x: places.x[i], y: places.y[i], key: keys[which] }));
  }
  return [];
}

function markersOf(image) {
  if (!markersByImage.has(image)) markersByImage.set(image, readMarkers(image));
  return markersByImage.get(image);
}

// The runs under the pointer, nearest first. Several can share one spot.
async function runsAt(image, event) {
  const box = image.getBoundingClientRect();
  const scale = image.naturalWidth / box.width;
  const [x, y] = [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
  const distance = (marker) => Math.hypot(marker.x - x, marker.y - y);
  const near = (await markersOf(image)).filter((marker) => distance(marker) <= REACH * scale);
  near.sort((a, b) => distance(a) - distance(b));
  return near.filter((marker) => Math.hypot(marker.x - near[0].x, marker.y - near[0].y) < 2).map(({ key }) => key);
}

function showTip(keys, event, pinned) {
  tip.hidden = !keys.length;
  tip.classList.toggle("pinned", pinned && !tip.hidden);
  if (tip.hidden) return;
  const row = rowOfKey.get(keys[0]);
  const nameOf = (key) => JSON.parse(key).join("/");
  tip.replaceChildren(make("b", {}, nameOf(keys[0])));
  if (row === undefined) {
    tip.append(make("div", {}, "It is not in this page's table. ventcav show tells all about it."));
  } else {
    const facts = IN_TIP.filter((name) => value(named[name], row) !== null).flatMap((name) => [
      make("span", { className: "whole" }, make("span", { className: "soft", innerHTML: named[name].heading }), ` ${shown(named[name], row)}`),
      " \u2002",
    ]);
    const source = [shown(named.source_file, row), shown(named.source_sheet, row), shown(named.source_row, row).replace(/^\d/, "row $&")];
    tip.append(make("div", {}, ...facts), make("div", { className: "soft" }, source.filter(Boolean).join(", ")));
    if (pinned) tip.append(make("button", { onclick: () => goToRow(row) }, "Show in the table"));
  }
  if (keys.length > 1) {
    const others = keys.slice(1, 6).map(nameOf).join(", ") + (keys.length > 6 ? ", …" : "");
    tip.append(make("div", { className: "soft" }, `Also here: ${others}`));
  }
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  tip.style.left = `${Math.max(Math.min(event.pageX + 12, room), 0)}px`;
  tip.style.top = `${event.pageY + 14}px`;
}

async function choose(key) {
  chosen = key;
  if (finder) showPage(table.page);
  for (const image of images) {
    const markers = key ? await markersOf(image) : [];
    if (chosen !== key) return;
    const rings = markers.filter((marker) => marker.key === key).map(({ x, y }) => {
      const ring = make("span", { className: "ring" });
      ring.style.left = `${(100 * x) / image.naturalWidth}%`;
      ring.style.top = `${(100 * y) / image.naturalHeight}%`;
      return ring;
    });
    for (const old of image.parentElement.querySelectorAll(".ring")) old.remove();
    image.after(...rings);
  }
}

for (const image of images) {
  // A plot that the page shows twice is in the file once.
  if (!image.src) image.src = images.find((other) => other.dataset.plot === image.dataset.plot).src;
  image.onmousemove = async (event) => {
    const keys = await runsAt(image, event);
    image.style.cursor = keys.length ? "pointer" : "";
    if (!tip.classList.contains("pinned")) showTip(keys, event, false);
  };
  image.onmouseleave = () => (tip.hidden = !tip.classList.contains("pinned"));
  image.onclick = async (event) => {
    const keys = await runsAt(image, event);
    showTip(keys, event, true);
    choose(keys[0] ?? null);
  };
}
addEventListener("click", (event) => event.target.closest(".plot") || showTip([], event, false));
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  showTip([], event, false);
  choose(null);
});

// Folded parts open for a link that leads to them, and on paper.

for (const link of document.querySelectorAll("a[href^='#']")) {
  link.addEventListener("click", () => document.getElementById(link.hash.slice(1))?.setAttribute("open", ""));
}
let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details.printed:not([open])")];
  for (const part of openedForPrint) part.open = true;
});
addEventListener("afterprint", () => openedForPrint.forEach((part) => (part.open = false)));
