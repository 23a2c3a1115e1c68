// A fit as the state of the Price and Risk views.

import { defaultState, NEW_WORK } from "../../state/defaults.js";
import { rateText, roundStep, tidy, timeText } from "../../state/parse.js";
import { modelState } from "../../state/parts.js";
import { dividendsText } from "../../state/times.js";

// Few prices, so that a change to a contract that needs a solve for each of them stays quick too.
const USUAL_MATURITIES = [1 / 12, 0.25, 1];
const STRIKE_STEP = 0.05; // at most, as a share of the spot

/**
 * The fitted model in the chain's own market, at some of its expiries: by date, if the chain has dates. It starts with
 * Europeans at the usual settings, which are quick whatever was priced before.
 */
export function fittedState({ chain: { market }, fit }, { basis }) {
  const { contract, method, tolerance, greeks, sensitivities } = defaultState();
  const nearest = (years) => fit.expiries.toSorted((a, b) => distance(a, years) - distance(b, years))[0];
  return {
    ...modelState(fit.model),
    "market.spot": String(market.spot),
    "market.rate": rateText(market.rate ?? 0),
    "market.dividend_yield": rateText(market.dividend_yield ?? 0),
    "market.dividends": dividendsText(market.dividends ?? []),
    "market.valuation_time": market.valuation_time ?? "",
    ...{ contract, method, tolerance, greeks, sensitivities },
    basis: basis === "model" ? NEW_WORK.basis : basis, // a fitted model soon forgets today's volatility
    strikes: roundStrikes(market.spot),
    maturities: [...new Set(USUAL_MATURITIES.map(nearest))]
      .map(({ expiry, maturity }) => expiry ?? timeText(maturity))
      .join(", "),
  };
}

const distance = ({ maturity }, years) => Math.abs(Math.log(maturity / years));

/** From about 80% to 120% of the spot, by a round step. */
function roundStrikes(spot) {
  const step = roundStep(STRIKE_STEP * spot);
  const [first, last, by] = [Math.round((0.8 * spot) / step), Math.round((1.2 * spot) / step), 1].map((steps) =>
    tidy(steps * step),
  );
  return `${first} to ${last} by ${by}`;
}
