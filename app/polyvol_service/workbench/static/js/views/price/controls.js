// The inputs of the Price view.

import { h } from "../../ui/dom.js";
import { group, row } from "../../ui/form.js";
import { methodName, words } from "../../ui/format.js";
import { marketInputs, modelInputs, toleranceField } from "../inputs.js";
import { CONTRACTS } from "./contracts.js";

export const GREEKS = ["delta", "gamma", "vega", "theta", "rho", "vanna", "volga"];

const choices = (...codes) => codes.map((code) => [code, words(code)]);

export function priceControls(form, store, models) {
  return [modelInputs(form, store, models), contractInputs(form), marketInputs(form), resultInputs(form)];
}

function contractInputs(form) {
  const term = (key, label, more) => ({
    key,
    label,
    when: (state) => CONTRACTS[state.contract]?.keys.includes(key),
    ...more,
  });
  const types = Object.entries(CONTRACTS).map(([type, { name }]) => [type, name]);
  const pays = h("p.hint");
  return group(
    "Contract",
    row(
      form.select({ key: "contract", label: "Type", options: types }),
      form.select(term("side", "Side", { options: choices("call", "put") })),
    ),
    form.custom({ key: "pays" }, pays, (_, state) => (pays.textContent = CONTRACTS[state.contract]?.pays ?? "")),
    form.select(term("payout", "Payout", { options: choices("cash", "asset") })),
    row(
      form.select(term("average", "Average", { options: choices("arithmetic", "geometric") })),
      form.text(term("fixings", "Fixings to come")),
    ),
    form.text(term("past_fixings", "Past fixings", { placeholder: "None, or prices such as 98, 101" })),
    form.text(term("start", "Start")),
    form.text({ key: "maturities", label: "Maturities" }),
    form.text(term("strikes", "Strikes", { hint: "A list or a range, as prices or in % of the spot" })),
    form.text(term("ratios", "Strikes", { hint: "A list or a range of ratios" })),
    form.text(term("variances", "Strikes", { hint: "A list or a range of variances: 20% of vol is 0.04" })),
    form.text(term("points", "Points", { hint: "Each is price:payoff, as amounts or in % of the spot" })),
  );
}

function resultInputs(form) {
  const methods = [
    ["auto", "Auto"],
    ...["polynomial", "cosine", "monte_carlo"].map((code) => [code, methodName(code)]),
  ];
  const units = [
    ["trader", "Per vol point, day and 1% of rate"],
    ["raw", "Raw partial derivatives"],
  ];
  return group(
    "Results",
    row(form.select({ key: "method", label: "Method", options: methods }), toleranceField(form)),
    form.checks({ key: "greeks", label: "Greeks", options: choices(...GREEKS) }),
    form.checks({ key: "sensitivities", options: [["all", "Sensitivities to every parameter"]] }),
    form.select({ key: "units", label: "Units of the Greeks", options: units }),
  );
}
