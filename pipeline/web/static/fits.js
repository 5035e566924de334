// Fits: the coefficients and how they moved, the newest runs against what was expected, and the plots.

import { ask, attempt, button, byId, columnNamed, counted, field, fill, fold, form, h, latestOnly, list, notice, number, page,
  runLink, select, table, tag, tick, titled, unflagged } from "./dom.js";
import { filters } from "./filters.js";
import { plot } from "./plot.js";

const MOST_FRESH_LISTED = 8, MOST_WARNINGS_UNFOLDED = 3;
const CONTROLS = { formula: "“Try a formula”", where: "“Try a formula or a selection”",
  suggested_regimes: "“suggested regimes” under “Which runs count”", include_simulated: "“include simulated” under “Which runs count”" };
const [models, head, numbers, curve, sweep, residuals, checks, trouble, tried] = Array.from({ length: 9 }, () => h("div"));
const [askFit, askSweep] = [latestOnly(), latestOnly()];
const selection = filters();
const axes = { fit: null, log: false, sweep: null };
// A trial is a fit that has not been saved: {asked, view}, made again when the runs change.
let name = null, wanted = null, trial = null, reportAt = Infinity;

function coefficients({ document: fit, was, points, focus }) {
  // Of many constants, that of the run in hand comes first.
  const later = ([key, each]) => Number("group" in each && key !== points[focus].group);
  const rows = Object.entries(fit.parameters).sort((a, b) => later(a) - later(b)).map(([key, each]) => {
    const moved = typeof was[key] === "number" && typeof each.value === "number" && number(was[key]) !== number(each.value);
    return [key, h("b", { class: moved && "moved", "data-coefficient": key }, number(each.value)),
      each.ci95?.map((end) => number(end, 4) || "?").join(" to "), moved ? was[key] : null, each.published,
      each.status !== "fitted" || each.note ? h("span", { class: "soft" }, each.status !== "fitted" && tag(each.status), " ", each.note) : null];
  });
  const header = ["coefficient", "value", "95 % interval", trial ? "main fit" : "before", "published", ""];
  const used = (_, place) => place < 3 || rows.some((row) => row[place] != null);
  return table(header.filter(used), rows.map((row) => row.filter(used)), "coefficients");
}

function newest({ points }) {
  const fresh = points.filter((point) => point.fresh);
  const verdict = ({ measured, expected }) => (expected?.[1] == null ? tag("no forecast")
    : measured < expected[1] ? tag("low", "bad") : measured > expected[2] ? tag("high", "bad") : tag("as expected", "good"));
  return fresh.length > 0 && h("div", { id: "newest" }, table(["new run", "measured", "expected, 95 %", ""],
    fresh.slice(-MOST_FRESH_LISTED).reverse().map((point) => Object.assign([runLink(point.name), number(point.measured, 4),
      point.expected?.[1] != null ? `${number(point.expected[0], 4)} (${number(point.expected[1], 3)} to ${number(point.expected[2], 3)})` : "",
      verdict(point)], { kind: "fresh" }))),
  fresh.length > MOST_FRESH_LISTED && h("p", { class: "soft" }, `And ${fresh.length - MOST_FRESH_LISTED} more.`));
}

function drawPlots(view) {
  const fit = view.document, inputs = Object.keys(view.curves);
  const along = [...inputs, "fitted"].includes(axes.fit) ? axes.fit : (inputs[0] ?? "fitted"), place = inputs.indexOf(along);
  const other = inputs.findIndex((input) => input !== along), grouped = view.points[0].group != null;
  const colour = grouped ? "" : inputs[other];
  const focus = view.points[view.focus];
  const label = (column) => titled(column, columnNamed(column)?.si ?? "");
  const shade = (point) => (grouped ? (point.group === focus.group ? `set-up of ${focus.name}` : null) : point.inputs[other]);
  const points = view.points.map((point) => ({ ...point, x: point.inputs[place] ?? point.fitted, y: point.measured, colour: shade(point) }));
  const excluded = view.excluded.map((point) => ({ name: point.name, x: point.inputs[place], y: point.measured, excluded: true }));
  const line = view.curves[along], ends = points.map((point) => point.x).sort((a, b) => a - b);
  const lines = !line ? [{ kind: "curve", label: "equal", x: ends, y: ends }] : [
    { kind: "band", label: "95 % of new runs", x: line.x, low: line.prediction_low, high: line.prediction_high },
    { kind: "curve", label: grouped || other >= 0 || fit.offsets?.campaigns.deviation ? `fit, as for ${focus.name}` : "fit", x: line.x, y: line.value },
    { kind: "published", label: line.published.some((value) => value != null) && "published", x: line.x, y: line.published }];
  const x = { label: along === "fitted" ? `fitted ${fit.response}` : label(along), log: axes.log };
  const redraw = (change) => (value) => {
    axes[change] = value;
    drawPlots(view);
  };
  const shared = { x, colour, width: curve.clientWidth, simulated: fit.simulated };
  fill(curve, h("div", { class: "row" }, h("h3", {}, "Fit against"), select("Plot the fit against", [...inputs, "fitted"], along, redraw("fit")),
    tick("log axes", axes.log, redraw("log"))),
  plot({ ...shared, title: "The fit", y: { label: label(fit.response), log: axes.log }, points: [...points, ...excluded], lines }));
  fill(residuals, h("div", { class: "row" }, h("h3", {}, "Residuals")), plot({ ...shared, title: "Residuals", height: 260,
    y: { label: fit.residual === "log" ? "ln(measured / fitted)" : "measured − fitted" },
    points: points.map((point) => ({ ...point, y: point.residual, expected: null })),
    lines: [{ kind: "curve", x: [ends[0], ends.at(-1)], y: [0, 0] }] }));
}

function drawFit(view) {
  const fit = view.document;
  const keep = () => attempt(tried, () => tryFit({ ...trial.asked, keep: true }));
  fill(head, trial && notice("", trial.asked.keep ? `Saved in fits/${view.folder}.` : "This is a trial, and is not saved.",
    fit.selection.where && [" Runs: ", h("code", {}, fit.selection.where)],
    !trial.asked.keep && button("Keep this fit", keep), button("Back to the main fit", () => show(name))),
  h("h2", { tabindex: -1, "data-key": "title" }, fit.title, fit.simulated && tag("simulated", "new"), fit.stale && tag("out of date", "bad")),
  h("p", {}, h("code", {}, fit.equation), h("span", { class: "soft", id: "fitted-runs" }, ` · ${view.name} · ${counted(fit.n, "run")}`,
    view.excluded.length > 0 && `, ${view.excluded.length} excluded`, fit.source && ` · ${fit.source}`,
    view.points.length < fit.n && ` · ${view.points.length} are drawn`)));
  fill(numbers, h("div", { class: "tables" }, coefficients(view), !trial && newest(view)));
  drawPlots(view);
  const results = Object.values(fit.diagnostics ?? {}).filter((check) => check?.text);
  fill(checks, h("div", { class: "row" }, h("h3", {}, "Checks")),
    [...new Set([...fit.warnings, ...results.filter((check) => check.level === "warning").map((check) => check.text)])]
      .map((text) => notice("warning", unflagged(text, CONTROLS))),
    fold("All checks", h("p", {}, fit.method), list(results.map((check) => [tag(check.level, check.level === "ok" && "good"), check.text]))),
    Object.keys(fit.left_out).length > 0 && fold("Runs left out", list(Object.entries(fit.left_out).map(([why, count]) => `${why}: ${count}`))));
}

async function drawSweep(run) {
  const found = await askSweep("sweep", { run, plotted: axes.sweep, units: page.units });
  if (!found) return;
  const { plotted, numeric } = found;
  // The line is the sweep as it was, so that a new run stands beside it.
  const earlier = found.fresh.filter((fresh) => !fresh).length > 1;
  const [xs, ys] = found.values, counts = (_, i) => !found.excluded[i] && !(earlier && found.fresh[i]);
  const picker = (i, label) => select(label, numeric, plotted[i], (column) => {
    axes.sweep = plotted.with(i, column);
    attempt(sweep, () => drawSweep(run));
  });
  fill(sweep, h("div", { class: "row" }, h("h3", {}, "Sweep"), picker(1, "Up the sweep's plot"), "against", picker(0, "Across the sweep's plot")),
    plot({ title: "The sweep", width: sweep.clientWidth, x: { label: titled(plotted[0]) }, y: { label: titled(plotted[1]) }, simulated: found.simulated,
      points: found.names.map((run, i) => ({ name: run, x: xs[i], y: ys[i], fresh: found.fresh[i], excluded: found.excluded[i] })),
      lines: [{ kind: "joined", label: `same set-up and speed as ${found.run}`, x: xs.filter(counts), y: ys.filter(counts) }] }));
}

async function tryFit(asked) {
  const view = await ask("try", asked);
  trial = { asked, view, number: view.number };
  showFits();
  head.querySelector("h2")?.focus();
  scrollTo(0, 0);
}

function trialForm() {
  const submit = ({ formula, own }) => attempt(tried, () => {
    if (!formula.trim() && !name) throw new Error("Type a formula: no model has been fitted that could take the selection.");
    return tryFit({ ...selection.values(), name: formula.trim() ? own : name, formula: formula.trim() });
  });
  return fold("Try a formula or a selection", selection.element, form(submit,
    field("Formula; leave it empty for the model above", h("input", { name: "formula", class: "long", placeholder: "such as C_Q = a*sigma^b" })),
    field("Its name", h("input", { name: "own", value: "my_formula" })), h("button", { class: "main" }, "Try")),
  h("p", { class: "soft" }, "In a formula, a name is a column of the runs, in SI, or else a coefficient to find."), tried);
}

function show(chosen) {
  [wanted, trial, axes.fit] = [chosen, null, null];
  showFits();
}

async function drawReport() {
  fill(trouble, notice("", "Drawing the report …"));
  reportAt = (await ask("run", { plots: true })).number;
  fill(trouble, notice("good", h("div", {}, h("a", { href: "fits/index.html", target: "_blank" }, "Open the report"), ". It is in fits/, with the plots.")));
  trouble.querySelector("a").focus();
}

function drawModels() {
  const { fits, left_out: leftOut, scope } = page.state;
  const rescope = (key) => (value) => attempt(trouble, () => ask("run", { scope: { [key]: value } }));
  fill(models, fits.map((fit) => h("button", { type: "button", class: "model", "data-key": fit.name,
    "aria-current": fit.name === name && !trial && "true", onclick: () => show(fit.name) },
  fit.title, h("span", { class: "soft", title: fit.name }, counted(fit.n, "run"), fit.moved && h("span", { class: "changed" }, " · moved")))),
  fits.length > 0 && Object.keys(leftOut).length > 0 && fold(`Not fitted (${Object.keys(leftOut).length})`, steps(), lacks()),
  fold("Which runs count", tick("suggested regimes", scope.suggested_regimes, rescope("suggested_regimes")),
    tick("include simulated", scope.include_simulated, rescope("include_simulated"))),
  button("Try a formula …", () => {
    trials.open = true;
    trials.querySelector("[name=formula]").focus();
    trials.scrollIntoView();
  }),
  button("Draw the report", () => attempt(trouble, drawReport)));
}

const steps = () => page.state.next_steps.map((text) => notice("", unflagged(text, CONTROLS)));
const lacks = () => list(Object.entries(page.state.left_out).map(([model, why]) => [h("b", {}, model), `: ${unflagged(why, CONTROLS)}`]));
const trials = trialForm();
const layout = h("div", { class: "fits" }, h("div", { class: "models" }, models, trouble),
  h("div", {}, head, numbers, h("div", { class: "pair" }, curve, sweep), h("div", { class: "pair" }, residuals, checks), trials));
const news = h("div");

export function showFits() {
  const { fits, runs, number: seen } = page.state, part = byId("fits-part");
  if (!runs) return fill(part, seen > 0 && h("p", { class: "empty" }, "There are no runs yet. ", h("a", { href: "#load" }, "Load a log"), " to see fits here."));
  if (!layout.isConnected) fill(part, news, layout);
  // Once kept, a formula is one of the models, and follows the runs as they do.
  if (trial?.asked.keep && trial.number < seen && fits.some((fit) => fit.name === trial.view.folder)) [wanted, trial] = [trial.view.folder, null];
  name = (fits.find((fit) => fit.name === wanted) ?? fits[0])?.name ?? null;
  if (seen > reportAt) {
    reportAt = Infinity;
    fill(trouble);
  }
  const { news: loads, fresh, warnings } = page.state, cautions = [...new Set([...loads.flatMap((load) => load.warnings), ...warnings])];
  fill(news, loads.length > 0 && h("p", { class: "soft" }, "Last save: ", loads.map((load) => `${load.file}, ${load.counts}. `),
    fresh.length > 0 && ["Newest: ", fresh.map((run) => [runLink(run), " "])]),
  cautions.length > 0 && notice("warning", cautions.length > MOST_WARNINGS_UNFOLDED ? fold(`${cautions.length} warnings`, list(cautions))
    : h("div", {}, cautions.map((text) => h("div", {}, text)))));
  drawModels();
  selection.update();
  // The sweep is that of the chosen run, or of a new one, or else of the run that the fit is drawn for.
  const lead = page.run ?? page.state.fresh[0];
  if (trial || name) {
    attempt(head, async () => {
      const asked = trial;
      if (asked && asked.number < seen) {
        asked.asked.keep = false;
        Object.assign(asked, { number: seen, view: await ask("try", asked.asked) });
      }
      const current = asked?.view ?? (await askFit("fit", { name, run: page.run }));
      if (!current || asked !== trial) return;
      drawFit(current);
      attempt(sweep, () => drawSweep(lead ?? current.points[current.focus].name));
    });
  } else {
    fill(head, h("h2", {}, "No model can be fitted to these runs yet"), steps(), lacks());
    [numbers, curve, residuals, checks].forEach((place) => fill(place));
    attempt(sweep, () => drawSweep(lead));
  }
}
