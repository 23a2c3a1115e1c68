// Tables of results.

import { h } from "./dom.js";

/** Each column is `{title, cell(row), isText}`. The first cell heads its row. It scrolls, by keyboard too. */
export function table(name, columns, rows, rowClass = () => "") {
  const align = (column) => (column.isText ? "" : ".number");
  const head = h(
    "tr",
    columns.map((column) => h(`th${align(column)}`, { scope: "col" }, column.title)),
  );
  const cell = (row, column, index) =>
    index ? h(`td${align(column)}`, column.cell(row)) : h(`th${align(column)}`, { scope: "row" }, column.cell(row));
  const body = rows.map((row) =>
    h(
      `tr${rowClass(row)}`,
      columns.map((column, index) => cell(row, column, index)),
    ),
  );
  const element = h("table", { ariaLabel: name }, h("thead", head), h("tbody", body));
  return h("div.table-scroll", { tabIndex: 0, role: "group", ariaLabel: name }, element);
}
