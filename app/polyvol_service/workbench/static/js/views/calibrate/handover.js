// A fit as the state of the Price view.

import { modelState } from "../../state/models.js";
import { rateText, tidy } from "../../state/parse.js";

const MOST_MATURITIES = 6;
const DAYS = 365;

/** The fitted model in the chain's own market, at some of its expiries. */
export function priceState({ chain: { market }, fit }) {
  return {
    view: "price",
    ...modelState(fit.model),
    "market.spot": String(market.spot),
    "market.rate": rateText(market.rate ?? 0),
    "market.dividend_yield": rateText(market.dividend_yield ?? 0),
    contract: "european",
    strikes: roundStrikes(market.spot),
    maturities: spread(fit.expiries)
      .map(({ maturity }) => `${Number((maturity * DAYS).toFixed(2))}d`)
      .join(", "),
  };
}

/** Evenly chosen, with the first and the last. */
function spread(expiries) {
  const length = Math.min(expiries.length, MOST_MATURITIES);
  return Array.from(
    { length },
    (_, index) => expiries[Math.round((index * (expiries.length - 1)) / Math.max(length - 1, 1))],
  );
}

/** From about 80% to 120% of the spot, by a round step. */
function roundStrikes(spot) {
  const decade = 10 ** Math.floor(Math.log10(spot / 40));
  const step = decade * ([5, 2].find((size) => size * decade <= spot / 40) ?? 1);
  const [first, last, by] = [Math.round((0.8 * spot) / step), Math.round((1.2 * spot) / step), 1].map((steps) =>
    tidy(steps * step),
  );
  return `${first} to ${last} by ${by}`;
}
