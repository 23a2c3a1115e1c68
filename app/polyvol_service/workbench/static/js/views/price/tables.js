// The tables of the Price view.

import { rampColour } from "../../ui/chart.js";
import { badge, convergence, h, swatch } from "../../ui/dom.js";
import { columnFormat, duration, effort, methodName, percent, scientific, significant } from "../../ui/format.js";
import { table } from "../../ui/table.js";
import { ERROR, IMPLIED_VOL, PRICE, hasVols, risks } from "./quantities.js";

/** How each maturity was priced. */
export function maturityTable(slices) {
  const ifPriced = (cell) => (slice) => (slice.error ? "–" : cell(slice));
  const name = (slice) => [swatch(rampColour(slices.indexOf(slice), slices.length), "dots"), slice.label];
  const method = (slice) => [methodName(slice.method), h("span.aside", effort(slice))];
  const time = (slice) => [slice.cached && h("span.aside", "cached"), duration(slice.milliseconds)];
  const fairVariance = { title: "Fair variance", cell: (slice) => significant(slice.fair_variance) };
  return table(
    "Maturities",
    [
      { title: "Maturity", isText: true, cell: name },
      {
        title: "Status",
        isText: true,
        cell: (slice) => (slice.error ? badge("bad", "Not priced") : convergence(slice.converged)),
      },
      { title: "Method", isText: true, cell: ifPriced(method) },
      ...(slices.some((slice) => "fair_variance" in slice) ? [fairVariance] : []),
      { title: "Error estimate", cell: ifPriced((slice) => scientific(Math.max(...slice.error_estimate))) },
      { title: "Time", cell: time },
    ],
    slices,
  );
}

/** One maturity, with a row for each strike. */
export function strikeTable(slice) {
  if (slice.error) return h("p.empty", slice.error.message);
  const rows = slice.price.map((_, index) => [slice, index]);
  const strike = { title: "Strike", cell: ([, index]) => significant(slice.strikes[index], 10) };
  const note = !slice.converged && h("p.table-note", convergence(false), "These prices may be outside the tolerance.");
  return [note, table("Prices", [strike, ...valueColumns([slice], rows)], rows, rowClass)];
}

/** A contract with one price, with a row for each maturity. */
export function singlePriceTable(slices) {
  const rows = slices.map((slice) => [slice, 0]);
  const maturity = {
    title: "Maturity",
    isText: true,
    cell: ([slice]) => [slice.label, slice.converged === false && convergence(false)],
  };
  return table("Prices", [maturity, ...valueColumns(slices, rows)], rows, rowClass);
}

const rowClass = ([slice]) => (slice.converged ? "" : ".doubtful");

function valueColumns(slices, rows) {
  const column = (quantity, format) => ({
    title: quantity.label,
    cell: ([slice, index]) => format(quantity.of(slice)[index]),
  });
  const aligned = (quantity, digits) =>
    column(
      quantity,
      columnFormat(
        rows.map(([slice, index]) => quantity.of(slice)[index]),
        digits,
      ),
    );
  return [
    aligned(PRICE, 6),
    ...(hasVols(slices) ? [column(IMPLIED_VOL, percent)] : []),
    column(ERROR, scientific),
    ...risks(slices).map((risk) => aligned(risk, 4)),
  ];
}
