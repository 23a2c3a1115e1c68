// The inputs of the Calibrate view.

import { modelName } from "../../state/models.js";
import { foldedGroup, group, row } from "../../ui/form.js";

const WEIGHTINGS = [
  ["equal", "Equal"],
  ["spread", "By spread"],
  ["vega", "By vega"],
];
export const FELLER_MODELS = ["heston", "jacobi"];

export function calibrateControls(form, source, models) {
  // A model with polynomials for parameters cannot be fitted.
  const fitted = models.filter(({ parameters }) => !parameters.some(({ is_list }) => is_list));
  const hint = "CSV, TSV, JSON or xlsx, gzipped or not: CBOE, yfinance, Deribit, a table of quotes or a matrix of vols";
  return [
    group(
      "Chain",
      form.custom({ key: "chain", hint }, source.element, (chain) => source.show(chain)),
    ),
    group(
      "Fit",
      row(
        form.select({ key: "fit.model", label: "Model", options: fitted.map(({ type }) => [type, modelName(type)]) }),
        form.select({ key: "fit.weighting", label: "Weights", options: WEIGHTINGS }),
      ),
      form.checks({
        key: "fit.feller",
        options: [["on", "Keep the Feller condition"]],
        when: (state) => FELLER_MODELS.includes(state["fit.model"]),
      }),
    ),
    fileInputs(form),
  ];
}

function fileInputs(form) {
  const text = (name, label, placeholder = "From the file") => form.text({ key: `file.${name}`, label, placeholder });
  const choice = (name, label, options) =>
    form.select({ key: `file.${name}`, label, options: [["", "From the file"], ...Object.entries(options)] });
  return foldedGroup(
    "What the file leaves open",
    row(text("spot", "Spot"), text("valuation_time", "Valuation time", "YYYY-MM-DD")),
    row(text("rate", "Rate"), text("dividend_yield", "Dividend yield")),
    text("underlying", "Underlying"),
    row(
      choice("date_order", "Dates", { day_first: "Day first", month_first: "Month first" }),
      choice("decimal", "Decimal mark", { point: "Point", comma: "Comma" }),
    ),
    row(
      choice("vol_unit", "Vols", { decimal: "Decimals", percent: "Percent" }),
      choice("maturity_unit", "Maturities", { years: "Years", months: "Months", days: "Days" }),
    ),
  );
}
