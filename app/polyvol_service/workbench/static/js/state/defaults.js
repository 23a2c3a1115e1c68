// Every key of the state, with the text that it has where an address leaves it out. Saved links rely on these, so none
// may change. Where it can, a key is the path of its field in a request.

import { TERM_DEFAULTS } from "./contracts.js";
import { noOptions } from "./file_options.js";
import { defaultPart, PARTS } from "./parts.js";

const DEFAULTS = {
  speed: "1",
  "market.spot": "100",
  "market.rate": "0.02",
  "market.dividend_yield": "0",
  "market.dividends": "",
  "market.valuation_time": "",
  method: "auto",
  tolerance: "0.0001",

  contract: "european",
  basis: "model",
  greeks: "delta gamma vega theta",
  sensitivities: "",
  units: "trader",
  plotted: "",
  tabulated: "",

  positions: "",
  book: "",
  "risk.underlying": "",
  "risk.multiplier": "",
  "risk.date_order": "",
  "risk.decimal": "",
  "risk.spots": "-20% to 20% by 5%",
  "risk.vols": "-5%, 0, 5%, 10%",
  "risk.days": "0",
  "risk.tenors": "1m, 3m, 6m, 1y, 2y",
  "risk.basis": "sticky_strike",
  "risk.plotted": "",

  variable: "log_price",
  maturity: "2w",
  strike: "100%",
  variance_strike: "0.04",
  "polynomial.order": "24",
  "polynomial.auxiliary": "quantized",
  "polynomial.auxiliary.components": "20",
  "polynomial.auxiliary.steps": "1",
  "polynomial.auxiliary.matched_moment": "20",
  scale: "linear",

  chain: "",
  "fit.model": "heston",
  "fit.factor2": "",
  "fit.factor3": "",
  "fit.jumps": "",
  "fit.term_structure": "none",
  "fit.smoothing": "",
  "fit.weighting": "equal",
  "fit.feller": "",
};

/** Where new work starts from something other than the default. */
export const NEW_WORK = { basis: "sticky_strike" };

/** The parameters' keys depend on the type of each part, which is taken from `types`. */
export function defaultState(types = {}) {
  const parts = PARTS.map((key) => defaultPart(key, types[key] ?? (key === "model" ? "heston" : "")));
  return Object.assign({ view: "price" }, ...parts, DEFAULTS, TERM_DEFAULTS, noOptions());
}
