// A scatter plot in SVG. Its points answer to the pointer, and to the arrow keys and Enter.

import { announce, h, number, page, svg } from "./dom.js";

// Okabe and Ito's colours, which colour-blind readers can tell apart. Their vermilion is kept for new runs.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#333333", "#8c6d31"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [220, 200, 30]];
const MARGIN = { left: 62, right: 14, top: 12, bottom: 42 };
const REACH = 18;
const TICK_GAP = 60, DIGIT_WIDTH = 8;

function axis(values, log, from, to) {
  const place = log ? Math.log10 : (value) => value;
  let [low, high] = values.map(place).reduce(([a, b], x) => [Math.min(a, x), Math.max(b, x)], [Infinity, -Infinity]);
  const pad = high - low > 1e-9 * Math.abs(high) ? (high - low) * 0.06 : Math.abs(high) * 0.05 || 1;
  [low, high] = [low - pad, high + pad];
  const steps = (start, end, step) => Array.from(
    { length: Math.floor(end / step) - Math.ceil(start / step) + 1 }, (_, i) => (Math.ceil(start / step) + i) * step);
  const even = (start, end) => {
    const rough = (end - start) / Math.max(4, Math.abs(to - from) / TICK_GAP), power = 10 ** Math.floor(Math.log10(rough));
    return steps(start, end, [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8) * power);
  };
  let ticks = even(low, high);
  if (log) {
    const factors = high - low > 3 ? [1] : [1, 2, 5];
    ticks = steps(low - 1, high, Math.ceil((high - low) / 8)).flatMap((power) => factors.map((f) => f * 10 ** power));
    if (high - low < 0.9) ticks = even(10 ** low, 10 ** high);
    ticks = ticks.filter((tick) => place(tick) >= low && place(tick) <= high);
  }
  const at = (value) => from + ((place(value) - low) / (high - low)) * (to - from);
  // Along the bottom, long numbers need more room than the ticks leave.
  const crowded = (tick, i) => i > 0 && at(tick) - at(ticks[i - 1]) < DIGIT_WIDTH * (number(tick, 8).length + 1);
  while (to > from && ticks.length > 2 && ticks.some(crowded)) ticks = ticks.filter((_, i) => i % 2 === 0);
  return { ticks, at };
}

function colouring(points) {
  const levels = [...new Set(points.map((point) => point.colour).filter((value) => value != null))];
  const numeric = levels.every((level) => typeof level === "number");
  levels.sort(numeric ? (a, b) => a - b : undefined);
  const [low, high] = [levels[0], levels.at(-1)];
  const ramp = (value) => {
    const place = ((value - low) / (high - low)) * (RAMP.length - 1), below = Math.min(Math.floor(place), RAMP.length - 2);
    return `rgb(${RAMP[below].map((part, i) => Math.round(part + (RAMP[below + 1][i] - part) * (place - below)))})`;
  };
  if (numeric && levels.length > COLOURS.length) {
    const marks = [0, 0.25, 0.5, 0.75, 1].map((share) => low + share * (high - low));
    return { of: (value) => (value == null ? "#999" : ramp(value)), key: marks.map((mark) => [number(mark, 3), ramp(mark)]) };
  }
  const named = levels.slice(0, COLOURS.length);
  const of = (value) => (levels.length ? (COLOURS[named.indexOf(value)] ?? "#999") : COLOURS[0]);
  const rest = levels.length && points.some((point) => !named.includes(point.colour));
  return { of, key: [...named.map((level) => [number(level, 4), of(level)]), ...(rest ? [["other", "#999"]] : [])] };
}

function mark(point, x, y, colour) {
  const kind = `point${point.fresh ? " fresh" : ""}${point.excluded ? " excluded" : ""}${point.outlier ? " outlier" : ""}`;
  const shared = { class: kind, "data-run": point.name };
  if (point.excluded) return svg("path", { ...shared, d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8` });
  if (point.fresh) return svg("path", { ...shared, d: `M${x} ${y - 8}l8 8l-8 8l-8 -8z` });
  return svg("circle", { ...shared, cx: x, cy: y, r: 3.6, fill: colour });
}

const swatch = (label, shape) => h("span", {}, svg("svg", { viewBox: "-9 -9 18 18", "aria-hidden": "true" }, shape), label);

// points: {name, x, y, colour, fresh, excluded, outlier, expected: [value, low, high]}
// lines: {kind, label, x, y}, with `low` and `high` for a band
export function plot({ title, x, y, colour, points, lines = [], width, height = 320, simulated = false }) {
  width = Math.max(width, 280);
  const fits = (value, scale) => typeof value === "number" && (!scale.log || value > 0);
  const drawn = points.filter((point) => fits(point.x, x) && fits(point.y, y)).sort((a, b) => a.x - b.x);
  if (!drawn.length) return h("p", { class: "empty" }, `No run has both ${x.label} and ${y.label} to draw.`);
  const expected = drawn.filter((point) => point.fresh && point.expected?.every((value) => fits(value, y)));
  const across = axis(drawn.map((point) => point.x), x.log, MARGIN.left, width - MARGIN.right);
  const heights = [...drawn.map((point) => point.y), ...expected.flatMap((point) => point.expected)];
  const up = axis(heights, y.log, height - MARGIN.bottom, MARGIN.top);
  const trace = (xs, ys) => xs.flatMap((at, i) => (fits(at, x) && fits(ys[i], y) ? `${across.at(at)},${up.at(ys[i])}` : []));
  const colours = colouring(drawn);
  const places = drawn.map((point) => [across.at(point.x), up.at(point.y)]);
  const marks = drawn.map((point, i) => mark(point, ...places[i], colours.of(point.colour)));
  const [left, top, right, bottom] = [MARGIN.left, MARGIN.top, width - MARGIN.right, height - MARGIN.bottom];
  const box = { x: left, y: top, width: right - left, height: bottom - top };
  const ring = svg("circle", { class: "ring", r: 10, visibility: "hidden" });
  const tip = h("div", { class: "tip", role: "status", hidden: true });
  const chosen = drawn.findIndex((point) => point.name === page.run);
  let pointed = -1;

  function pointAt(index) {
    pointed = index;
    tip.hidden = index < 0;
    ring.setAttribute("visibility", index < 0 ? "hidden" : "visible");
    if (index < 0) return;
    const point = drawn[index], [px, py] = places[index];
    ring.setAttribute("transform", `translate(${px} ${py})`);
    tip.replaceChildren(h("b", {}, point.name), ...[
      `${x.label} ${number(point.x, 4)}`, `${y.label} ${number(point.y, 4)}`,
      point.colour != null && `${colour} ${number(point.colour, 4)}`,
      point.expected?.[0] != null && `expected ${number(point.expected[0], 4)}`,
      point.excluded && "excluded", point.outlier && "outlier",
    ].filter(Boolean).map((text) => h("div", {}, text)));
    Object.assign(tip.style, { left: `${px}px`, top: `${py}px` });
    tip.classList.toggle("leftward", px > width * 0.6);
  }

  function nearest(event) {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
    const distances = places.map(([px, py]) => Math.hypot(px - at.x, py - at.y));
    return distances.reduce((best, distance, i) => (distance < (distances[best] ?? REACH) ? i : best), -1);
  }

  function onkeydown(event) {
    const from = pointed < 0 ? chosen : pointed, last = drawn.length - 1;
    const to = { ArrowRight: from + 1, ArrowLeft: from - 1, PageDown: from + 10, PageUp: from - 10, Home: 0, End: last };
    if (event.key in to) pointAt(Math.max(0, Math.min(last, to[event.key])));
    else if (event.key === "Enter" && pointed >= 0) announce("choose-run", drawn[pointed].name);
    else return;
    event.preventDefault();
  }

  const picture = svg("svg", {
    viewBox: `0 0 ${width} ${height}`, width, height, tabindex: 0, role: "application", "data-key": `plot ${title}`, onkeydown,
    "aria-label": `${title}: ${y.label} against ${x.label}. The arrow keys go from run to run, and Enter opens one.`,
    onpointermove: (event) => pointAt(nearest(event)), onpointerleave: () => pointAt(-1), onblur: () => pointAt(-1),
    onclick: (event) => nearest(event) >= 0 && announce("choose-run", drawn[nearest(event)].name),
  },
  across.ticks.map((tick) => [svg("path", { class: "grid", d: `M${across.at(tick)} ${top}V${bottom}` }),
    svg("text", { x: across.at(tick), y: bottom + 16, "text-anchor": "middle" }, number(tick, 8))]),
  up.ticks.map((tick) => [svg("path", { class: "grid", d: `M${left} ${up.at(tick)}H${right}` }),
    svg("text", { x: left - 6, y: up.at(tick) + 4, "text-anchor": "end" }, number(tick, 8))]),
  svg("rect", { class: "frame", ...box }),
  svg("text", { class: "label", x: (left + right) / 2, y: height - 6 }, x.label),
  svg("text", { class: "label", transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` }, y.label),
  simulated && svg("text", { class: "stamp", x: right - 8, y: top + 16 }, "SIMULATED"),
  // An inner svg clips the curves to the frame.
  svg("svg", { ...box, viewBox: Object.values(box).join(" ") }, lines.map((line) => (line.low
    ? svg("polygon", { class: line.kind, points: [...trace(line.x, line.low), ...trace(line.x, line.high).reverse()].join(" ") })
    : svg("polyline", { class: line.kind, points: trace(line.x, line.y).join(" ") })))),
  marks.filter((_, i) => !drawn[i].fresh),
  expected.map(({ x: at, expected: [value, low, high] }) => svg("path", {
    class: "expected", d: `M${across.at(at)} ${up.at(low)}V${up.at(high)}M${across.at(at) - 9} ${up.at(value)}h18` })),
  marks.filter((_, i) => drawn[i].fresh),
  chosen >= 0 && svg("circle", { class: "ring chosen", r: 10, cx: places[chosen][0], cy: places[chosen][1] }), ring);

  const kinds = [["fresh", "new"], ["excluded", "excluded"], ["outlier", "outlier"]];
  const example = (kind) => Object.assign(mark({ [kind]: true }, 0, 0, COLOURS[0]), { ariaHidden: "true" });
  const hidden = points.length - drawn.length;
  return h("figure", { class: "plot" }, picture, tip, h("figcaption", {},
    colours.key.length > 0 && [h("b", {}, colour), colours.key.map(([label, fill]) => swatch(label, svg("circle", { r: 5, fill })))],
    kinds.map(([kind, label]) => drawn.some((point) => point[kind]) && swatch(label, example(kind))),
    expected.length > 0 && swatch("expected, 95 %", svg("path", { class: "expected", d: "M0 -8V8M-6 0h12" })),
    lines.map((line) => line.label && swatch(line.label,
      svg("polyline", { class: line.kind, points: line.low ? "-9,-6 9,-6 9,6 -9,6" : "-9,0 9,0" }))),
    hidden > 0 && h("span", {}, `${hidden} not drawn: no value${x.log || y.log ? ", or none above 0" : ""}`)));
}
