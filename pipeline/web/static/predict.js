// Predict: a form of the conditions, and what the fits give for them.

import { ask, attempt, byId, field, fill, fold, form, h, latestOnly, list, notice, page, select, table, tick, unflagged, words } from "./dom.js";

// The conditions that most predictions need, each with the form of a value.
const MAIN = { shape: "", facility: "", chord: "3 in", span: "7.5 in", alpha: "12", submergence: "1.5 chords",
  ambient_pressure: "105 kPa", speed: "4 m/s, or 3:8:6 m/s", sigma: "0.2", air_flow: "0.7 g/s" };
const result = h("div");
const askPrediction = latestOnly();
const controls = { published: "a tick at “Use the published coefficients”" };
const inPageWords = (text) => unflagged(text, controls);
let conditions = null, published = false;

function control({ name, meaning, choices, si }) {
  const example = MAIN[name] ? `such as ${MAIN[name]}` : si && "with its unit";
  const input = choices.length ? select(name, [["", "not given"], ...choices.map((each) => [each, words(each)])], "")
    : h("input", { name, placeholder: example });
  return Object.assign(field(words(name), input), { title: meaning });
}

function predict(typed = conditions) {
  conditions = typed;
  attempt(result, async () => {
    const answer = await askPrediction("predict", { conditions, published, units: page.units }).catch((error) => {
      throw new Error(inPageWords(error.message));
    });
    if (!answer) return;
    fill(result, answer.warnings.map((text) => notice("warning", inPageWords(text))),
      answer.tables.map(([title, header, rows]) => [title && h("h3", {}, title), table(header, rows)]), list(answer.notes.map(inPageWords)));
  });
}

export function showPredict() {
  const part = byId("predict-part");
  if (conditions) return predict();
  if (part.firstChild) return;
  fill(part, h("h2", {}, "Air demand and cavity size"));
  attempt(part, async () => {
    const fields = await ask("predict-fields");
    for (const { name } of fields) controls[name] = `“${words(name)}”`;
    const main = Object.keys(MAIN).flatMap((name) => fields.filter((each) => each.name === name));
    part.append(h("p", { class: "soft" }, "Give each value with its unit, and either sigma or the air flow: the other is solved for. ",
      "START:STOP:COUNT gives a table."),
    form(predict, h("div", { class: "conditions" }, main.map(control)),
      Object.assign(fold("More conditions", h("div", { class: "conditions" }, fields.filter((each) => !main.includes(each)).map(control))), { className: "whole" }),
      h("button", { class: "main" }, "Predict"), tick("Use the published coefficients, not this workspace's fits", false, (on) => (published = on))), result);
  });
}
