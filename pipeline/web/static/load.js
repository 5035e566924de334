// Load: dropping files, a log's sheet with its meanings and problems, and the logs in raw/.

import { announce, ask, attempt, button, byId, counted, field, fill, fold, form, h, latestOnly, list, notice, number, on,
  page, select, send, table, tag, words } from "./dom.js";

const RECORDER_FILE = /\.(tdms|lvm|mat|h5|hdf5)$|^rig\.toml$/i;
const MOST_BYTES = 1e9;
const OTHER = "another unit …";
const [arrivals, sheet, verdict, shelf] = [h("div"), h("div"), h("div"), h("div")];
const [askPreview, askLogs] = [latestOnly(), latestOnly()];
// The log in hand: {upload} or {file}, with the choices not yet saved. More may wait their turn.
let current = null, dictionary = [], sheetName = null, constants = null;
const waiting = [];

async function take(files, areRecords) {
  location.hash = "#load";
  fill(arrivals);
  for (const file of files) {
    const line = arrivals.appendChild(h("div", {}, notice("", `Copying ${file.name} …`)));
    await attempt(line, async () => {
      if (file.size > MOST_BYTES) throw new Error(`${file.name} is over 1 GB. Copy it into raw/ yourself.`);
      const kind = areRecords || RECORDER_FILE.test(file.name) ? "record" : "log";
      const path = `upload-${kind}?name=${encodeURIComponent(file.name)}`;
      const answer = await (await send(path, file, "application/octet-stream")).json();
      if (kind === "record") return fill(line, recordLine(answer.file));
      line.remove();
      // A file that is mended and dropped again keeps the choices made for it.
      const again = current?.upload && current.name === file.name;
      waiting[again ? "unshift" : "push"]({ ...answer, name: file.name, choices: again ? current.choices : {} });
      if (again || !current?.upload) next();
    });
  }
}

function recordLine(file) {
  const [record, look] = [file.replace(/^records\//, ""), h("div")];
  if (record === file) return notice("good", `Saved as raw/${file}.`);
  const examine = () => attempt(look, async () => {
    const { analysis, failure, picture } = await ask("signals", { record });
    fill(look, h("div", { class: "pair" }, h("div", {}, failure ? notice("warning", failure) : channels(analysis)),
      picture && h("img", { src: picture, alt: `The traces of ${record}` })));
  });
  return [notice("good", `Saved as raw/${file}. Name it in the log's record column; raw/rig.toml says which channel is which.`,
    button("Look at it", examine)), look];
}

export function channels(record) {
  const span = (window) => (window ? `${window.map((end) => number(end, 4)).join(" to ")} s` : "none");
  return [h("p", { class: "soft" }, `Steady: ${span(record.window)}. At rest: ${span(record.zero)}.`,
    record.simulated && tag("simulated", "new")),
  [record.hold, ...(record.warnings ?? [])].map((text) => text && notice("warning", text)),
  record.channels && table(["channel", "mean", "± u", "unit"],
    Object.entries(record.channels).map(([name, each]) => [name, each.mean, number(each.u, 2), each.unit]))];
}

function next() {
  [current, sheetName, constants] = [waiting.shift() ?? null, null, null];
  fill(verdict);
  fill(sheet, current && h("p", { class: "empty" }, `Reading ${current.name} …`));
  preview(true);
}

function choose({ option, key, value }) {
  current.choices[option] = key ? { ...current.choices[option], [key]: value } : value;
  return preview();
}

function forget(option, key) {
  if (key) delete current.choices[option][key];
  else delete current.choices[option];
  preview();
}

async function preview(focus = false) {
  if (!current) return;
  const log = current;
  await attempt(verdict, async () => {
    if (!dictionary.length) dictionary = await ask("dictionary");
    const answer = await askPreview("preview", log).catch((error) => {
      if (log === current) draw(log.seen ?? { load: { causes: [], questions: [], warnings: [], notes: [], changes: [] }, sheets: [], set: {} }, true);
      throw new Error(error.message.replace(/^--(set|map) /, ""));
    });
    if (!answer || log !== current) return;
    Object.defineProperty(log, "seen", { value: answer, configurable: true });
    const within = sheet.contains(document.activeElement);
    draw(answer);
    if (focus) {
      const bad = sheet.querySelector("td.bad");
      bad?.closest(".scroll").scrollTo(bad.offsetLeft - 500, bad.offsetTop - 250);
      sheet.scrollIntoView({ block: "nearest" });
    }
    if (focus || (within && !sheet.contains(document.activeElement))) sheet.querySelector("h2").focus({ preventScroll: true });
  });
}

function finish(log, done) {
  if (log !== current) return;
  if (!done || done.status === "refused") return preview();
  const copied = log.upload && done.status === "loaded";
  arrivals.append(notice("good", h("b", {}, `${done.file}: ${done.counts}. `), done.status === "copy" && done.warnings.join(" "),
    copied && "It was copied into raw/. From now on, type your runs into that copy: each save shows here.",
    copied && button("Open the copy", () => launch(done.file)), h("a", { href: "#fits" }, "See the fits")));
  next();
  if (!current) arrivals.querySelector(":scope > .notice:last-child a").focus();
}

function load(more) {
  const log = current;
  if (verdict.ariaBusy) return;
  attempt(verdict, async () => finish(log, (await ask("load", { ...log, choices: { ...log.choices, ...more } })).load));
}

// An answer that is not enough leads to a further question, which takes the place of the first.
const further = new Map();

export function question(asked, answered = () => {}) {
  const place = h("div"), outcome = h("div"), id = asked.ways.map((way) => way.key).join();
  const answer = (values) => outcome.ariaBusy || attempt(outcome, async () => {
    const { load: done } = await ask("answer", values);
    if (done?.status !== "refused") return answered(done);
    further.set(id, done);
    show();
    place.querySelector("button").focus();
  });
  const way = ({ key, label, command, campaign }) => form((typed) => answer({ key, ...typed }),
    h("button", { title: command, "data-key": key }, label),
    campaign && h("label", { class: "tick soft" }, "as the campaign", h("input", { name: "campaign", value: campaign, required: true })));
  const back = () => further.delete(id) && show();
  const show = (then = further.get(id)) => fill(place, then
    ? [then.questions.map((each) => question(each, (done) => further.delete(id) && answered(done))),
      then.causes.map((cause) => notice("error", problemText(cause))), h("p", {}, button("Back to the question before", back, { class: "link" }))]
    : notice("warning question", h("b", {}, `${asked.file}: ${asked.text}`), asked.ways.map(way)), outcome);
  show();
  return place;
}

const launch = (file) => attempt(arrivals, () => ask("launch", { file }));
const remove = (file, runs) => confirm(`Take the ${counted(runs, "run")} of ${file} out of the fits and tables? No file is deleted.`)
  && attempt(arrivals, () => ask("remove", { file }));
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
// A remedy that names a flag gives way to the buttons that do the same.
const advice = (problem) => `${sentence(problem.message)} ${problem.choices.length && problem.remedy.includes("--") ? "" : problem.remedy}`;

export function problemText({ problem, count }) {
  const cell = count === 1 || !problem.choices.length;
  const place = [cell && problem.sheet && `“${problem.sheet}”`, cell && problem.row && `row ${problem.row}`,
    problem.column && (problem.row || !problem.message.includes(problem.column)) && `“${problem.column}”`, cell && problem.value && `value “${problem.value}”`].filter(Boolean).join(", ");
  return `${place && `${sentence(place)}: `}${advice(problem)}${count > 1 ? ` (${counted(count, "row")})` : ""}`;
}

function answerControl(choice) {
  const key = `${choice.option} ${choice.key} ${choice.value}`;
  if (choice.value != null) return button(words(choice.label), () => choose(choice), { "data-key": key });
  const typed = ({ value }) => choose({ ...choice, value: choice.option === "header_row" ? Number(value) : value });
  const input = h("input", { name: "value", required: true, placeholder: choice.example && `such as ${choice.example}`, "data-key": key, "data-draft": true });
  return form(typed, field(choice.label, input), h("button", {}, "Use"));
}

function columnHead(column, causes) {
  const { header, meaning, unit, is_known: known } = column;
  if (!header) return h("th");
  const map = (to, inUnit) => choose({ option: "map", key: header, value: inUnit ? `${to} [${inUnit}]` : to });
  const entry = dictionary.find((each) => each.name === meaning);
  const meanings = [...(meaning ? [] : [["", "not understood"]]), ["keep", "keep as my own"],
    ...(known && !entry ? [meaning] : []), ...dictionary.map((each) => each.name).sort((a, b) => a.localeCompare(b))];
  const typed = h("input", { hidden: true, "aria-label": `Another unit of ${header}`, onchange: () => map(meaning, typed.value) });
  const units = known && (unit || entry?.units.length > 0) && select(`Unit of ${header}`,
    [...new Set([unit, ...(entry?.units ?? []), OTHER])].map((each) => [each, each || "none given"]), unit, (chosen) => {
      typed.hidden = chosen !== OTHER;
      return typed.hidden ? map(meaning, chosen) : typed.focus();
    });
  const bad = causes.some(({ problem }) => problem.row == null && problem.column === header);
  return h("th", { scope: "col", class: bad ? "bad" : !known && "kept", title: entry?.meaning }, header,
    select(`Meaning of ${header}`, meanings, known ? meaning : meaning && "keep", (to) => map(to)), units, typed,
    column.note && h("div", { class: "soft" }, column.note.replace("by --map", "as you chose")));
}

function grid(shown, causes) {
  const why = (problems = []) => problems.map((problem) => h("div", { class: "why" }, advice(problem)));
  // What is wrong with every row is said once, above the sheet.
  const runs = shown.rows.filter((row) => row.is_run).length;
  const general = new Set(causes.filter(({ count }) => count > 3 && count >= runs).map(({ problem }) => problem.message));
  const own = (problems) => problems?.filter((problem) => !general.has(problem.message));
  const cell = (text, problems) => h("td", { class: problems?.length > 0 && "bad" }, text, why(problems));
  const line = (row) => [
    h("tr", { class: !row.is_run && shown.header_row && "excluded" }, h("th", { scope: "row" }, row.number),
      row.is_run || !shown.header_row ? row.cells.map((text, place) => cell(text, own(row.problems[place])))
        : h("td", { colspan: row.cells.length }, row.cells.filter(Boolean).join("  ·  "))),
    own(row.problems.None)?.length > 0 && h("tr", {}, h("th"), h("td", { class: "bad", colspan: row.cells.length }, why(own(row.problems.None))))];
  return [h("div", { class: "scroll sheet", tabindex: 0, role: "group", "aria-label": "The sheet", "data-key": "sheet" }, h("table", {},
    shown.header_row && h("thead", {}, h("tr", {}, h("th", {}, "row"), shown.columns.map((column) => columnHead(column, causes)))),
    h("tbody", {}, shown.rows.filter((row) => row.number !== shown.header_row).map(line)))),
  shown.total_rows > shown.rows.length && h("p", { class: "soft" }, `Of ${counted(shown.total_rows, "row")}, the first are shown, and any with a problem.`)];
}

function chosenSoFar(saved) {
  const made = Object.entries(current.choices).flatMap(([option, value]) =>
    (option === "set" || option === "map" ? Object.entries(value).map(([key, text]) => [option, key, text]) : [[option, null, value]]));
  const text = (option, key, value) => (key ? `${key} ${option === "map" ? "means" : "="} ${value}` : words(option) + (value === true ? "" : `: ${value}`));
  return list([
    ...Object.entries(saved).filter(([key]) => !current.choices.set?.[key]).map(([key, value]) => `${key} = ${value} (saved)`),
    ...made.map(([option, key, value]) => [text(option, key, value), " ",
      button("undo", () => forget(option, key), { class: "link", "data-key": `undo ${option} ${key}` })])]);
}

function constantForm() {
  const value = h("span");
  const offer = (name) => {
    const { choices = [], units = [] } = dictionary.find((each) => each.name === name) ?? {};
    fill(value, choices.length ? field("Value", select("value", choices.map((each) => [each, words(each)])))
      : field("Value", h("input", { name: "value", "data-key": "value", required: true, placeholder: units.length > 0 && `with its unit: ${units.slice(0, 2).join(", ")} …` })));
  };
  offer();
  const names = dictionary.map((each) => each.name).sort((a, b) => a.localeCompare(b));
  const add = ({ column, value: text }) => {
    constants = null;
    choose({ option: "set", key: column, value: text });
  };
  return form(add,
    field("Not in the sheet, and the same for every row", Object.assign(select("column", [["", "choose a column"], ...names], "", offer), { required: true })),
    value, h("button", { "data-key": "add" }, "Add"));
}

function draw(answer, failed = false) {
  const { load: result, sheets } = answer;
  const shown = sheets.find((each) => each.name === sheetName) ?? sheets.find((each) => each.header_row) ?? sheets[0];
  const ready = !failed && !["refused", "empty"].includes(result.status);
  fill(sheet, h("div", { class: "card" },
    h("div", { class: "row spread" },
      h("h2", { tabindex: -1, "data-key": "log" }, current.name, waiting.length > 0 && tag(`${waiting.length} more waiting`)),
      h("div", { class: "row" },
        result.can_skip && button("Load the good rows only", () => load({ skip_invalid: true })),
        button(current.upload ? "Load this log" : "Save these choices", () => load(), { class: "main", disabled: !ready }),
        !current.upload && button("Open in Excel", () => launch(current.file)),
        button(current.upload ? "Cancel" : "Close", next))),
    verdict,
    answer.namesake && !Object.keys(current.choices).length && notice("warning question",
      `raw/ has a log named ${current.name}, with choices of its own. Is this a later version of it?`,
      h("div", { class: "row" }, button("Read this one with the same choices", () => {
        current.choices = structuredClone(answer.namesake);
        preview();
      }))),
    ready && !result.questions.length && notice("good", `Ready. ${result.counts}.`),
    result.status === "empty" && notice("", "It holds no runs yet. Type a row for each run, and save it."),
    result.questions.filter(({ text }) => !page.state.faulty.some((load) => load.questions.some((each) => each.text === text)))
      .map((each) => question(each, finish.bind(null, current))),
    result.causes.map((cause) => notice(result.status === "refused" && !cause.problem.choices.length ? "error" : "warning question",
      problemText(cause), cause.problem.choices.length > 0 && h("div", { class: "row" }, cause.problem.choices.map(answerControl)))),
    result.status === "refused" && result.causes.some(({ problem }) => problem.row && !problem.choices.length) &&
      h("p", { class: "soft" }, `Mend the marked cells in Excel and save${current.upload ? ", then drop the file here again" : ""}.`),
    result.warnings.map((text) => notice("warning", text.replace(/say so, as in --map .*/, "choose its meaning in the sheet below."))),
    result.changes.length > 0 && table(["revised run", "column (SI)", "was", "is"], result.changes.map(Object.values)),
    chosenSoFar(answer.set),
    shown && (constants ??= constantForm()),
    sheets.length > 1 && field("Sheet", select("Sheet", sheets.map((each) => each.name), shown.name, (name) => {
      sheetName = name;
      draw(answer, failed);
    })),
    shown && grid(shown, result.causes),
    result.notes.length > 0 && fold(`Notes (${result.notes.length})`, list(result.notes))));
}

function dropZone(title, hint, areRecords) {
  const input = h("input", { type: "file", multiple: true, hidden: true, name: areRecords ? "records" : "logs",
    onchange: () => take([...input.files], areRecords).then(() => (input.value = "")) });
  const zone = h("div", { class: "drop", "data-records": areRecords,
    ondragover: () => zone.classList.add("over"), ondragleave: () => zone.classList.remove("over"), ondrop: () => zone.classList.remove("over") },
  h("h2", {}, `Drop ${title} here`), h("p", { class: "soft" }, hint), button(`Choose ${title}`, () => input.click()), input);
  return zone;
}

async function showShelf() {
  const logs = await askLogs("logs");
  if (!logs) return;
  const faults = new Map(page.state.faulty.map((each) => [each.file, each]));
  const action = (label, file, onclick) => button(label, onclick, { class: "link", "data-key": `${label} ${file}`, "aria-label": `${label}: ${file}` });
  fill(shelf, h("div", { class: "row spread" }, h("h2", {}, "Logs in raw/"), button("Open the folder", () => launch(""))),
    h("p", { class: "soft" }, "Save any of these in Excel, and the fits follow. They are in ", h("code", {}, page.state.raw), "."),
    logs.length > 0 && table(["log", "runs", "state", "", "", ""], logs.map(({ file, runs, state }) => [file, runs,
      faults.has(file) ? [tag("needs you", "bad"), faults.get(file).causes.slice(0, 1).map(problemText)] : !runs && state === "loaded" ? "no runs yet" : state,
      state !== "missing" ? action("Show the sheet", file, () => announce("choose-log", file)) : "",
      state !== "missing" ? action("Open in Excel", file, () => launch(file)) : "",
      state !== "removed" && runs ? action("Remove its runs", file, () => remove(file, runs)) : ""])),
    page.state.warnings.length > 0 && fold(`Warnings (${page.state.warnings.length})`, list(page.state.warnings)));
}

export function showLoad() {
  if (!byId("load-part").firstChild) {
    fill(byId("load-part"), h("div", { class: "drops" },
      dropZone("run logs", "A workbook or CSV file with a row for each run. You see how it is read before anything is stored.", false),
      dropZone("recorder files", "Time series of single runs, and their rig.toml.", true)), arrivals, sheet, shelf);
  }
  if (page.state.number) attempt(shelf, showShelf);
  if (current?.file) preview();
}

on("choose-log", (file) => {
  location.hash = "#load";
  if (current?.upload) waiting.unshift(current);
  waiting.unshift({ file, name: file, choices: {} });
  next();
});
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  if (page.state?.exists && event.dataTransfer.files.length) take([...event.dataTransfer.files], !!event.target.closest?.("[data-records]"));
});
