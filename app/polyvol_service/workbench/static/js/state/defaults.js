// Every key of the state, with its text on a first visit. Where it can, a key is the path of its field in a request.

import { MODELS, modelState } from "./models.js";

const DEFAULTS = {
  "market.spot": "100",
  "market.rate": "0.02",
  "market.dividend_yield": "0",
  method: "auto",
  tolerance: "0.0001",

  contract: "european",
  side: "call",
  payout: "cash",
  average: "arithmetic",
  maturities: "1m, 3m, 6m, 1y, 2y",
  strikes: "75% to 125% by 2.5%",
  ratios: "0.8 to 1.2 by 0.02",
  variances: "0.01 to 0.09 by 0.005",
  points: "80%:0, 90%:0, 100%:10%, 110%:0, 120%:0",
  start: "3m",
  fixings: "12",
  past_fixings: "",
  greeks: "delta gamma vega theta",
  sensitivities: "",
  units: "trader",
  plotted: "",
  tabulated: "",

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
  "fit.weighting": "equal",
  "fit.feller": "",
  "file.spot": "",
  "file.valuation_time": "",
  "file.rate": "",
  "file.dividend_yield": "",
  "file.underlying": "",
  "file.date_order": "",
  "file.decimal": "",
  "file.vol_unit": "",
  "file.maturity_unit": "",
};

export function defaultState(type = "heston") {
  const [preset] = Object.values(MODELS.get(type)?.presets ?? {});
  return { view: "price", ...modelState({ type, ...preset }), ...DEFAULTS };
}
