// The frame of the page: which part is shown, the status line, and waiting for news from the server.

import { announce, ask, attempt, button, byId, counted, fill, h, notice, on, page, select } from "./dom.js";
import { showFits } from "./fits.js";
import { problemText, question, showLoad } from "./load.js";
import { showPredict } from "./predict.js";
import { showRuns } from "./runs.js";
import { showStory } from "./story.js";

const PARTS = { load: showLoad, fits: showFits, runs: showRuns, predict: showPredict };

function showStart() {
  const outcome = h("div");
  const make = (example) => () => attempt(outcome, () => ask("init", { example }));
  fill(byId("start-part"), h("div", { class: "card" },
    h("h2", {}, "This folder is not a workspace yet"),
    h("p", {}, h("code", {}, page.state.folder)),
    h("p", {}, "A workspace has three folders: raw/ for your logs, processed/ for the database, and fits/ for the results. ",
      "Files that are here already are left as they are."),
    h("div", { class: "row" }, button("Make a workspace here", make(null), { class: "main" }),
      button("Make one with simulated runs, to practise on", make("simulated"))), outcome));
}

function showPart() {
  const { exists, runs, number } = page.state;
  if (exists && number && !(location.hash.slice(1) in PARTS)) history.replaceState(null, "", runs ? "#fits" : "#load");
  const part = !exists ? "start" : location.hash.slice(1) in PARTS ? location.hash.slice(1) : null;
  document.querySelector("nav").hidden = byId("units").hidden = !exists;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${part}` ? "page" : null;
  for (const section of document.querySelectorAll("main > section")) section.hidden = section.id !== `${part}-part`;
  showAlerts();
  if (part) (PARTS[part] ?? showStart)();
}

function showAlerts() {
  const { failure, faulty, unwritten, exists, number, busy } = page.state;
  const retry = () => ask("run").catch(() => {});
  fill(byId("alerts"),
    exists && !number && !failure && h("p", { class: "empty" }, `${busy || "Starting"} …`),
    failure && notice("error", failure, button("Try again", retry)),
    unwritten.map((text) => notice("warning", text, button("Try again", retry))),
    faulty.map((load) => load.questions.map((each) => question(each))),
    location.hash !== "#load" && faulty.map((load) => load.causes.length > 0 && notice("error",
      h("b", {}, load.status === "refused" ? `${load.file} was not loaded as last saved. ` : `${load.file}: `),
      problemText(load.causes[0]),
      button("Show the sheet", () => announce("choose-log", load.file), { "data-key": `show ${load.file}` }))));
}

function showStatus(text, kind) {
  Object.assign(byId("status"), { textContent: text, className: kind });
}

async function follow() {
  for (let version = -1, described = 0; ;) {
    const response = await fetch(`api/state?after=${version}`).catch(() => null);
    const state = response?.ok && (await response.json().catch(() => null));
    if (!state) {
      showStatus("Stopped", "failed");
      fill(byId("alerts"), notice("error", "ventcav has stopped, so this page no longer follows your logs. ",
        "Start it again with ", h("code", {}, "ventcav open"), ". Nothing is lost."));
      version = -1;
      await new Promise((resume) => setTimeout(resume, 3000));
      continue;
    }
    const old = version < 0 ? null : page.state;
    [page.state, version] = [state, state.version];
    document.title = `${state.name} · ventcav`;
    byId("name").textContent = state.name;
    const idle = state.number ? `Watching raw/ · ${counted(state.runs, "run")} · ${state.time}` : "";
    showStatus(state.busy ? `${state.busy} …` : idle, state.busy ? "busy" : state.failure || state.faulty.length ? "failed" : "");
    byId("status").hidden = !state.busy && !idle;
    if (state.runs && !state.busy && described !== state.number) {
      described = state.number;
      ask("columns").then(takeColumns, () => {});
    }
    if (["number", "exists", "failure"].some((key) => state[key] !== old?.[key])) showAll();
    else if (!state.number) showAlerts();
  }
}

function showAll() {
  if (!page.state) return;
  showPart();
  showStory();
}

function takeColumns(columns) {
  if (JSON.stringify(columns) === JSON.stringify(page.columns)) return;
  page.columns = columns;
  showAll();
}

page.units = localStorage.getItem("units") ?? "si";
fill(byId("units"), select("Units", [["si", "SI units"], ["us", "US units"]], page.units, (units) => {
  localStorage.setItem("units", (page.units = units));
  showAll();
}));
addEventListener("hashchange", () => page.state && showPart());
on("choose-run", (name) => {
  page.run = name;
  showStory(true);
  if (page.state) showPart();
});
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(() => page.state && ["#fits", "#runs"].includes(location.hash) && showPart(), 200);
});
follow();
