// Choosing runs: by a column's value or range, or by a condition in SQL.

import { ask, button, columnNamed, field, fill, h, page, select, titled } from "./dom.js";

export function filters(onchange = () => {}) {
  const chosen = [], rows = h("div", { class: "row" });
  const where = h("input", { class: "long", placeholder: "such as alpha > 10 AND speed < 5", onchange });

  function control(filter) {
    const set = (end) => (value) => {
      filter[end] = value;
      onchange();
    };
    const limit = (end) => h("input", { class: "short", value: filter[end], placeholder: end, "aria-label": `${filter.column} ${end}`,
      "data-key": `${filter.column} ${end}`, onchange: (event) => set(end)(event.target.value) });
    const remove = () => {
      chosen.splice(chosen.indexOf(filter), 1);
      draw();
      onchange();
    };
    return h("div", { class: "field" }, h("span", {}, titled(filter.column, filter.unit)), h("div", {},
      filter.values ? select(`${filter.column} is`, [["", "any"], ...filter.values], filter.is, set("is")) : [limit("from"), " ", limit("to")],
      " ", button("×", remove, { "aria-label": `Stop choosing by ${filter.column}` })));
  }

  async function add(column) {
    if (!column) return;
    // The unit is fixed now, so that changing the page's units does not change which runs are chosen.
    const values = columnNamed(column).text ? await ask("values", { column }) : null;
    chosen.push({ column, values, units: page.units, unit: columnNamed(column)[page.units] });
    draw();
  }

  function draw() {
    const names = page.columns.map((column) => column.name).filter((name) => !chosen.some((each) => each.column === name));
    const picker = select("Choose runs by", [["", "a column …"], ...names], "");
    fill(rows, chosen.map(control), field("Choose runs by", h("span", {}, picker, " ", button("Add", () => add(picker.value)))),
      field("And by a condition, in SI", where));
  }

  let drawnFor = null;
  where.dataset.key = "where";
  return {
    element: rows,
    update() {
      if (drawnFor !== page.columns) draw();
      drawnFor = page.columns;
    },
    values: () => ({ filters: chosen.map(({ values, ...rest }) => rest), where: where.value }),
  };
}
