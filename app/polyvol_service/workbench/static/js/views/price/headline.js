// The first thing that the Price view shows: one contract's price and Greeks, as numbers.

import { CONTRACTS, strikesOf } from "../../state/contracts.js";
import { badge, doubted, figures, h } from "../../ui/dom.js";
import { columnFormat, percent, scientific, significant } from "../../ui/format.js";
import { greeksNote, statusOf } from "../inputs/greeks.js";
import { greeks, outcomes } from "./quantities.js";

/** The place of the strike that the headline shows: the nearest to the money, or else the one in the middle. */
function shownStrike({ contracts: [{ type, strikes = [] }], market }) {
  const money = { price: market.spot, ratio: 1 }[strikesOf(type)?.kind] ?? strikes[strikes.length >> 1];
  const distances = strikes.map((strike) => Math.abs(strike - money));
  return Math.max(distances.indexOf(Math.min(...distances)), 0);
}

export function headlineTitle(body, slice) {
  const [{ type, side, strikes }] = body.contracts;
  const name = [CONTRACTS.get(type).title, side].filter(Boolean).join(" ");
  const strike = strikes && `strike ${significant(strikes[shownStrike(body)], 10)}`;
  return [
    [name, strike, slice.label].filter(Boolean).join(", "),
    slice.error ? badge("bad", "Not priced") : statusOf(slice),
  ];
}

export function headline(body, slice) {
  if (slice.error) return null;
  const row = shownStrike(body);
  const digits = (value, count) => columnFormat([value], count)(value);
  const risks = greeks(slice).map((greek) => [
    greek.label,
    doubted(digits(greek.of(slice)[row], 4), greek.isDoubted(slice)),
  ]);
  const error = slice.error_estimate[row];
  const entries = [
    ["Price", [digits(slice.price[row], 6), error > 0 && h("span.aside", `± ${scientific(error, 0)}`)]],
    ...(slice.implied_vol ? [["Implied vol", percent(slice.implied_vol[row])]] : []),
    ...outcomes(slice).map(({ label, text }) => [label, text]),
    ...risks,
  ];
  return [figures(entries, ".headline"), risks.length > 0 && h("p.hint", greeksNote(body))];
}
