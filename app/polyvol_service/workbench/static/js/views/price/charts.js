// What the charts of the Price view draw.

import { strikesOf } from "../../state/contracts.js";
import { percentAxis, termAxis } from "../../ui/axes.js";
import { rampColour } from "../../ui/chart.js";
import { hasStrip, IMPLIED_VOL, priced } from "./quantities.js";

const NOTHING_PRICED = { empty: "No maturity could be priced." };
const STRIKE_LABELS = { ratio: "Strike, as a ratio", variance: "Variance strike", vol: "Volatility strike" };

/** A quantity with a line for each maturity, by strike or else against the spot; failing both, by maturity. */
export function quantityChart({ body, slices, curve }, quantity) {
  if (!priced(slices).length) return NOTHING_PRICED;
  if (!quantity)
    return { empty: body.greeks.length ? "There are no Greeks so far." : "Choose some Greeks under Results." };
  const [{ type, strikes }] = body.contracts;
  const y = quantity === IMPLIED_VOL ? percentAxis(quantity.label) : { label: quantity.label };
  // A line goes through the strikes of one result, or through the results at every spot.
  const lines = priced(slices).map((slice) => {
    const place = slices.indexOf(slice);
    const results = curve?.map((point) => point.results[place]) ?? [slice];
    const flaw = results.some((each) => each.converged === false) && ", not converged";
    const doubt = flaw || (results.some(quantity.isDoubted) ? ", in doubt" : "");
    const values = curve ? results.map((each) => quantity.of(each)[0]) : quantity.of(slice);
    const colour = rampColour(place, slices.length);
    return { label: slice.label + doubt, style: doubt ? "dashed" : "line", colour, values };
  });
  if (curve?.length < 2) return { empty: "The curve against the spot is still to come." };
  if (curve) {
    const x = { label: "Spot, in the same model", values: curve.map(({ spot }) => spot), mark: body.market.spot };
    return { x, y, series: lines };
  }
  const values = slices.flatMap(quantity.of);
  if (values.length && values.every((value) => value === 0)) return { empty: `${quantity.label} is 0 throughout.` };
  if (!hasStrip(body)) {
    const series = checkedSeries(quantity.label, "var(--accent)", slices, (slice) => quantity.of(slice)[0]);
    const times = slices.map(({ years }) => years);
    return { x: termAxis("Maturity", times), y, series: series.map((each) => ({ ...each, hasDots: true })) };
  }
  const empty = "These prices are too near their bounds to imply a volatility.";
  return { x: { label: STRIKE_LABELS[strikesOf(type).kind] ?? "Strike", values: strikes }, y, series: lines, empty };
}

export function termChart({ times, options, swaps }) {
  const series = [
    ...checkedSeries("At-the-money vol", "var(--accent)", options, (result) => result.implied_vol[0]),
    ...checkedSeries("Variance swap vol", "var(--second)", swaps, (result) => Math.sqrt(result.fair_variance)),
  ];
  return { x: termAxis("Maturity", times), y: percentAxis("Volatility"), series };
}

/** The vol at the money from each of the `ends` to the next: √(Δ(σ²T) / ΔT). */
export function forwardVols({ times, options, ends }) {
  const totals = ends.map((years) => {
    const { converged, implied_vol } = options[times.indexOf(years)];
    return converged && implied_vol[0] !== null ? implied_vol[0] ** 2 * years : Number.NaN;
  });
  const values = ends.map((years, i) => Math.sqrt((totals[i] - (totals[i - 1] ?? 0)) / (years - (ends[i - 1] ?? 0))));
  return [{ label: "Model", colour: "var(--accent)", values }];
}

/** A line through the results that converged. The others are dots, under a label of their own. */
function checkedSeries(label, colour, results, read) {
  const values = (converged) => results.map((result) => (result.converged === converged ? read(result) : null));
  const doubtful = { label: `${label}, not converged`, colour: "var(--warn)", style: "dots", values: values(false) };
  return [{ label, colour, values: values(true) }, ...(doubtful.values.some(Number.isFinite) ? [doubtful] : [])];
}
