// Runs: the table with its filters, a plot of any columns, downloads, and SQL.

import { ask, attempt, button, byId, columnNamed, counted, field, fill, fold, form, h, latestOnly, page, runLink, select, send,
  table, tag, tick, titled } from "./dom.js";
import { filters } from "./filters.js";
import { plot } from "./plot.js";

const USUAL = ["origin", "regime", "chord", "alpha", "f", "speed", "air_flow", "sigma", "C_Q", "C_D", "C_s", "cavity_length", "notes"];
const [figure, rows, ticks, saving, answer] = Array.from({ length: 5 }, () => h("div"));
const askRuns = latestOnly();
const chosen = filters(() => change({ start: 0 }));
const view = { columns: USUAL, x: "sigma", y: "air_flow", colour: "regime", logX: false, logY: false, order: "", falling: false, start: 0 };

function change(changes) {
  Object.assign(view, changes);
  attempt(rows, draw);
}

async function draw() {
  const names = page.columns.map((column) => column.name), numeric = names.filter((name) => !columnNamed(name).text);
  const columns = view.columns.filter((name) => names.includes(name));
  const [x, y] = [view.x, view.y].map((name, i) => (numeric.includes(name) ? name : (numeric[i] ?? "revision")));
  const colour = names.includes(view.colour) ? view.colour : "";
  const found = await askRuns("runs", { ...chosen.values(), ...view, columns, plotted: [x, y, colour].filter(Boolean), units: page.units });
  if (!found) return;
  const { plot: drawn, table: listed, start, step, total } = found;
  const set = (key) => (value) => change({ [key]: value });
  fill(figure, h("div", { class: "row" },
    field("Up", select("Up", numeric, y, set("y"))), tick("log up", view.logY, set("logY")),
    field("Across", select("Across", numeric, x, set("x"))), tick("log across", view.logX, set("logX")),
    field("Colour", select("Colour", [["", "none"], ...names], colour, set("colour")))),
  total > 0 && plot({ title: "The runs", width: Math.min(figure.clientWidth, 1300), x: { label: titled(x), log: view.logX }, y: { label: titled(y), log: view.logY },
    colour: colour && titled(colour), simulated: drawn.simulated,
    points: drawn.names.map((name, i) => ({ name, x: drawn.values[0][i], y: drawn.values[1][i], colour: drawn.values[2]?.[i],
      fresh: drawn.fresh[i], excluded: drawn.excluded[i] })) }),
  drawn.names.length < total && h("p", { class: "soft" }, `${drawn.names.length} of the runs are drawn.`));
  const heading = (name) => button(titled(name) + (view.order === name ? (view.falling ? " ▼" : " ▲") : ""),
    () => change({ order: name, falling: view.order === name && !view.falling, start: 0 }),
    { class: "link", title: columnNamed(name).meaning, "data-key": `sort ${name}` });
  const line = (name, i) => Object.assign([h("span", {}, runLink(name), listed.excluded[i] && tag("excluded"), listed.fresh[i] && tag("new", "new")),
    ...listed.values.map((values) => values[i])], { kind: listed.excluded[i] ? "excluded" : listed.fresh[i] && "fresh" });
  fill(rows, h("div", { class: "row" }, h("h2", { id: "run-count" }, counted(total, "run")), total > step && [
    button("Previous", () => change({ start: start - step }), { disabled: !start }),
    button("Next", () => change({ start: start + step }), { disabled: start + step >= total }),
    h("span", { class: "tick soft" }, `${start + 1} to ${Math.min(total, start + step)}`)],
  total > 0 && [button("Download for Excel", () => download("xlsx")), button("Download as CSV", () => download("csv"))]), saving,
  total ? h("div", { class: "wide" }, table(["run", ...columns.map(heading)], listed.names.map(line), "runs"))
    : h("p", { class: "empty" }, "No run meets these filters."));
  const toggle = (name) => (on) => change({ columns: on ? [...view.columns, name] : view.columns.filter((each) => each !== name) });
  fill(ticks, fold("Columns of the table", h("div", { class: "ticks" }, names.map((name) => tick(name, columns.includes(name), toggle(name))))));
}

function download(format) {
  attempt(saving, async () => {
    const file = await (await send("download", JSON.stringify({ ...chosen.values(), units: page.units, format }))).blob();
    const link = h("a", { href: URL.createObjectURL(file), download: `${page.state.name}-runs-${page.units}.${format}` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}

function sqlForm() {
  const run = ({ sql }) => attempt(answer, async () => {
    const found = await ask("sql", { sql });
    fill(answer, h("p", { class: "soft" }, `${found.more ? "The first " : ""}${counted(found.rows.length, "row")}, in SI.`), table(found.header, found.rows));
  });
  const text = h("textarea", { name: "sql", rows: 3, spellcheck: "false", "aria-label": "SQL",
    onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && text.form.requestSubmit() },
  "SELECT campaign, regime, count(*) AS runs, min(sigma), max(sigma) FROM runs GROUP BY campaign, regime");
  return fold("Ask in SQL", form(run, text, h("button", { class: "main" }, "Run the query"),
    h("span", { class: "tick soft" }, "It can only read. The table “columns” describes the table “runs”.")), answer);
}

const layout = h("div", {}, chosen.element, figure, rows, ticks, sqlForm());

export function showRuns() {
  const part = byId("runs-part");
  if (!page.state.runs) return fill(part, page.state.number > 0 && h("p", { class: "empty" }, "There are no runs yet. ", h("a", { href: "#load" }, "Load a log"), " first."));
  if (!layout.isConnected) fill(part, layout);
  chosen.update();
  if (page.columns.length) change({});
}
