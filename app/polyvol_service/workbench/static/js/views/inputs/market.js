// The inputs of the market and the tolerance, which Price and Expansion share.

import { group, row } from "../../ui/form.js";
import { basisPoints } from "../../ui/format.js";

const TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7];
const NO_DIVIDENDS = "None, or ex-date: amount, as in 2m: 0.8";

export function marketInputs(form) {
  const fields = row(
    form.text({ key: "market.spot", label: "Spot" }),
    form.text({ key: "market.rate", label: "Rate" }),
    form.text({ key: "market.dividend_yield", label: "Dividend yield" }),
  );
  // In a narrow box, the first time of a curve would pass for a flat rate.
  const widenCurves = (_, state) =>
    fields.classList.toggle("stacked", `${state["market.rate"]}${state["market.dividend_yield"]}`.includes(":"));
  const hint = "As 0.02, 2%, or a curve: 3m:2%, 1y:3%";
  return group(
    "Market",
    form.custom({ key: "market", hint }, fields, widenCurves),
    form.text({ key: "market.dividends", label: "Cash dividends", placeholder: NO_DIVIDENDS, hasLines: true }),
    form.text({ key: "market.valuation_time", label: "Valuation time", placeholder: "Needed with dates: 2026-01-15" }),
  );
}

export function toleranceField(form) {
  const options = TOLERANCES.map((tolerance) => [String(tolerance), `${basisPoints(tolerance)} of vol`]);
  return form.select({ key: "tolerance", label: "Tolerance", options });
}
