// The inputs of the Calibrate view.

import { factorKeys } from "../../state/parts.js";
import { h } from "../../ui/dom.js";
import { group, row } from "../../ui/form.js";
import { NONE, typeOptions } from "../inputs/model.js";

const WEIGHTINGS = [
  ["equal", "Equal"],
  ["spread", "By spread"],
  ["vega", "By vega"],
];
const TERM_STRUCTURES = [
  ["none", "None"],
  ["speed", "Speed"],
  ["full", "Full"],
];
const TERM_HINT = "Speed fits the speed of time up to each expiry. Full also gives the other parameters a few steps.";
const FELLER_MODELS = ["heston", "jacobi"];

export const takesFeller = (state) => factorKeys(state, "fit.").some((key) => FELLER_MODELS.includes(state[key]));

export const takesSmoothing = (state) => state["fit.term_structure"] !== "none";

export function calibrateControls(form, source, catalogue) {
  const hint = "CSV, TSV, JSON or xlsx, gzipped or not: a vendor's download, any table of quotes, or a matrix of vols";
  return [group("Chain", form.custom({ key: "chain", hint }, source.element, source.show)), fitInputs(form, catalogue)];
}

function fitInputs(form, { models, jumps }) {
  // A model with polynomials for parameters cannot be fitted.
  const factors = typeOptions(models.filter(({ parameters }) => !parameters.some(({ is_list }) => is_list)));
  const choice = (name, label, options, when) => form.select({ key: `fit.${name}`, label, options, when });
  return group(
    "Fit",
    row(choice("model", "Model", factors), choice("jumps", "Jumps", [NONE, ...typeOptions(jumps)])),
    row(
      choice("factor2", "Second factor", [NONE, ...factors]),
      choice("factor3", "Third factor", [NONE, ...factors], (state) => Boolean(state["fit.factor2"])),
    ),
    row(choice("term_structure", "Term structure", TERM_STRUCTURES), choice("weighting", "Weights", WEIGHTINGS)),
    h("p.hint", TERM_HINT),
    form.text({ key: "fit.smoothing", label: "Smoothing of the steps", placeholder: "Default", when: takesSmoothing }),
    form.checks({ key: "fit.feller", options: [["on", "Keep the Feller condition"]], when: takesFeller }),
  );
}
