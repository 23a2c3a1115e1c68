// The tables of the Price view.

import { rampColour } from "../../ui/chart.js";
import { badge, convergence, doubted, h, swatch } from "../../ui/dom.js";
import { columnFormat, duration, effort, methodName, percent, scientific, significant } from "../../ui/format.js";
import { table } from "../../ui/table.js";
import { ERROR, earlyExercise, hasVols, IMPLIED_VOL, outcomes, PRICE, priced, risks } from "./quantities.js";

/** How each maturity was priced. */
export function maturityTable(slices) {
  const ifPriced = (cell) => (slice) => (slice.error ? "–" : cell(slice));
  const name = (slice) => [swatch(rampColour(slices.indexOf(slice), slices.length), "dots"), slice.label];
  const method = (slice) => h("span.foldable", h("span", methodName(slice.method)), h("span.aside", effort(slice)));
  const time = (slice) => [slice.cached && h("span.aside", "cached"), duration(slice.milliseconds)];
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
      { title: "Error estimate", cell: ifPriced((slice) => scientific(Math.max(...slice.error_estimate))) },
      { title: "Time", cell: time },
    ],
    slices,
  );
}

/** One maturity, with a row for each strike. */
export function strikeTable(body, slice) {
  if (slice.error) return h("p.empty", slice.error.message);
  const rows = slice.price.map((_, index) => [slice, index]);
  const strike = { title: "Strike", cell: ([, index]) => significant(slice.strikes[index], 10) };
  const note = !slice.converged && h("p.table-note", convergence(false), "These prices may be outside the tolerance.");
  return [note, table("Prices", [strike, ...valueColumns({ body, slices: [slice] }, rows)], rows, rowClass)];
}

/** A contract with one price, with a row for each maturity. */
export function singlePriceTable({ body, slices }) {
  const rows = slices.map((slice) => [slice, 0]);
  const maturity = {
    title: "Maturity",
    isText: true,
    cell: ([slice]) => [slice.label, slice.converged === false && convergence(false)],
  };
  const [price, ...others] = valueColumns({ body, slices }, rows);
  const own = outcomes(priced(slices)[0] ?? {}).map(({ label }) => ({
    title: label,
    cell: ([slice]) => outcomes(slice).find((each) => each.label === label)?.text ?? "–",
  }));
  return table("Prices", [maturity, price, ...own, ...others], rows, rowClass);
}

const rowClass = ([slice]) => (slice.converged ? "" : ".doubtful");

function valueColumns({ body, slices }, rows) {
  const column = (quantity, format) => ({
    title: quantity.label,
    cell: ([slice, index]) => doubted(format(quantity.of(slice)[index]), quantity.isDoubted(slice)),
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
    ...earlyExercise(slices).map((each) => aligned(each, each.key === "european_price" ? 6 : 4)),
    ...risks({ body, slices }).map((risk) => aligned(risk, 4)),
  ];
}
