// What the Greeks mean: what they hold still, and their units. Price and Risk share these.

import { badge, convergence } from "../../ui/dom.js";

export const GREEKS = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho", "vanna", "volga"];

const BASES = {
  sticky_strike: ["Sticky strike", "Each strike keeps its implied vol, and vega moves every implied vol."],
  sticky_moneyness: ["Sticky moneyness", "The smile moves with the forward, and vega moves every implied vol."],
  model: ["Model", "The parameters stay, and vega moves only today's volatility."],
};
const DOUBTS = ["greeks_not_converged", "smile_not_matched"]; // each lists the Greeks that it means
const UNITS = { trader: "Per vol point, day and 1% of rate", raw: "Raw partial derivatives" };

export function basisField(form, key) {
  return form.select({ key, label: "Basis", options: Object.entries(BASES).map(([value, [name]]) => [value, name]) });
}

export const unitsField = (form) =>
  form.select({ key: "units", label: "Units of the Greeks", options: Object.entries(UNITS) });

/** One line that says how to read the Greeks of a request. */
export const greeksNote = ({ basis = "model", units }) =>
  `${BASES[basis][0]} Greeks. ${BASES[basis][1]} ${UNITS[units]}.`;

export function statusOf({ converged, warnings }) {
  const isInDoubt = converged && warnings.some(({ code }) => DOUBTS.includes(code));
  return isInDoubt ? badge("warn", "Greeks in doubt") : convergence(converged);
}

/** Whether one of an answer's `warnings` casts doubt on the Greek or the sensitivity with this name. */
export function isDoubted({ warnings = [] }, name) {
  const names = (message) => message.toLowerCase().match(/[\w[\]]+(\.[\w[\]]+)*/g);
  return warnings.some(({ code, message }) => DOUBTS.includes(code) && names(message).includes(name));
}
