// One run's story, beside the plots: what was typed, what follows from it, its budget and trace, and excluding it.

import { announce, ask, attempt, button, byId, field, fill, fold, form, h, latestOnly, list, notice, number, page, table, tag,
  unitOf } from "./dom.js";
import { channels } from "./load.js";

const UNLISTED = /^u_|^source_|^revision|^exclu|^(campaign|run|origin|assumptions|missing|computed)$/;
const askStory = latestOnly();
const [body, outcome] = [h("div"), h("div")];
let openedFrom = null, shownKey = null;

function close() {
  announce("choose-run", null);
  // The part behind is redrawn, and keeps the keyboard on whatever has this key.
  document.querySelector(`main [data-key="${CSS.escape(openedFrom ?? "")}"]`)?.focus();
}

function draw({ details, shown, units, results }) {
  const { values, record } = details, name = page.run;
  const decide = ({ reason }) => attempt(outcome, () => ask("exclude", { run: name, reason, undo: !!values.excluded }));
  const computed = (key) => results.includes(key) || values.computed?.split(" ").includes(key) || /_source$|^suggested/.test(key);
  const keys = Object.keys(values).filter((key) => !UNLISTED.test(key));
  const listed = (names) => {
    const errors = [["± u", "u_"], ["± sys", "u_sys_"]].filter(([, prefix]) => names.some((key) => shown[prefix + key]));
    return table(["column", "value", ...errors.map(([title]) => title), "unit"], names.map((key) =>
      [key, shown[key], ...errors.map(([, prefix]) => number(shown[prefix + key], 2)), units[key] ?? unitOf(key)]));
  };
  const shares = (sources) => Object.entries(sources).map(([source, share]) => `${source} ${Math.round(100 * share)} %`).join(", ");
  const changes = (revision) => revision.changes.map((each) => `; ${each.column} ${number(each.old) || "empty"} → ${number(each.new) || "empty"}`);
  const typed = [...Object.entries(details.cells).filter(([, cell]) => cell), ...Object.entries(details.constants).map(([key, text]) => [`${key} (every row)`, text])];
  const opened = (...parts) => Object.assign(fold(...parts), { open: true });
  const reason = body.querySelector("input[name=reason]");
  const draft = shownKey === `${name} ${values.excluded}` ? reason?.value : "";
  shownKey = `${name} ${values.excluded}`;
  fill(body,
    h("p", { class: "soft" }, `${details.file}${details.sheet ? `, sheet ${details.sheet}` : ""}, row ${details.row}`,
      values.origin !== "measured" && tag(values.origin, "new")),
    details.retired && notice("warning", "Its row has left the log. These were its last values."),
    !!values.excluded && notice("warning", h("b", {}, "Excluded from the fits: "), values.exclusion_reason),
    !details.retired && form(decide, field(values.excluded ? "Reason, if you like" : "Reason to exclude it",
      h("input", { name: "reason", value: draft, required: !values.excluded, "data-key": "reason" })),
    h("button", { "data-key": "decide" }, values.excluded ? "Bring it back" : "Exclude")), outcome,
    record && opened("Recorder trace", h("p", { class: "soft" }, record.record),
      record.plot && h("a", { href: `traces/${record.plot}`, target: "_blank" }, h("img", { src: `traces/${record.plot}`, alt: `The traces of ${record.record}` })),
      channels(record)),
    opened("As typed", table(["header", "cell"], typed)),
    opened("Results", listed(keys.filter(computed))),
    opened("Uncertainty budget", Object.keys(details.budget).length
      ? table(["result", "share of the variance"], Object.entries(details.budget).map(([result, sources]) => [result, shares(sources)]))
      : h("p", { class: "soft" }, "The log declares no uncertainties.")),
    fold("Given, as stored", listed(keys.filter((key) => !computed(key)))),
    values.assumptions && fold("Assumed", list(values.assumptions.split("; "))),
    fold("Missing results", list(Object.entries(details.missing).map(([result, why]) => `${result} ${why}`))),
    fold("History", list(details.revisions.map((each) => [`${new Date(each.time).toLocaleString()}: from ${each.file}`, changes(each)])),
      h("p", {}, `Used by: ${details.fits.filter((fit) => fit.current).map((fit) => fit.name).join(", ") || "no fit"}.`)));
}

export function showStory(chosenNow = false) {
  const panel = byId("story");
  panel.hidden = !page.run;
  if (!page.run) return;
  if (chosenNow) {
    if (!panel.contains(document.activeElement)) openedFrom = document.activeElement.dataset.key;
    fill(outcome);
    // Until this run's story comes, another's must not be acted on.
    if (!shownKey?.startsWith(`${page.run} `)) fill(body);
    fill(panel, h("div", { class: "row spread" }, h("h2", {}, page.run), button("Close", close)), body);
    panel.focus();
  }
  const run = page.run;
  attempt(body, () => askStory("story", { run, units: page.units }).then((story) => story && run === page.run && draw(story)));
}

addEventListener("keydown", (event) => event.key === "Escape" && page.run && close());
