// Tables as CSV files that are safe to open in a spreadsheet.

import { h } from "./dom.js";

const BYTE_ORDER_MARK = "\ufeff"; // without it, Excel does not read UTF-8
// Where a spreadsheet could begin a cell with a formula. Some split at semicolons, tabs or line ends despite the quotes.
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g;

function cell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = value.replace(FORMULA_START, "'");
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The header is every key that occurs in the records. Numbers keep all their digits. */
export function downloadCsv(name, records) {
  const header = [...new Set(records.flatMap(Object.keys))];
  const rows = [header, ...records.map((record) => header.map((key) => record[key]))];
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, text], { type: "text/csv" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
