// What the charts of the Expansion view draw: price = Σ fₙℓₙ, seen four ways.

import { scientific, significant } from "../../ui/format.js";

const [TRUE, SERIES, AUXILIARY] = ["var(--ink)", "var(--accent)", "var(--second)"];
const NO_SERIES = { empty: "There is no polynomial series for these inputs." };
const [LOWEST_POWER, HIGHEST_POWER] = [-14, 8]; // below is rounding alone, and above a divergence is plain enough
const DENSITY_DECADES = 6;

const orderAxis = (values) => ({
  label: "Order",
  values: values.map((_, order) => order),
  tick: (order) => (Number.isInteger(order) ? String(order) : ""),
});

/** An axis of whole decades that holds the positive values, or their top `decades`. */
function logAxis(label, values, decades = HIGHEST_POWER - LOWEST_POWER) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const top = Math.min(Math.ceil(Math.max(...powers, LOWEST_POWER)), HIGHEST_POWER);
  const bottom = Math.min(Math.max(Math.floor(Math.min(...powers)), top - decades, LOWEST_POWER), top - 1);
  return {
    label,
    isLog: true,
    range: [10 ** bottom, 10 ** top],
    tick: (value) => scientific(value, 0),
    readout: (value) => scientific(value, 2),
  };
}

export function densityChart({ question, truth, approximation }, isLog) {
  const isPrice = question.variable === "log_price";
  const x = isPrice
    ? { label: "log(price / forward)", values: truth.points.map((point) => point - Math.log(truth.forward)) }
    : { label: "Average variance", values: truth.points };
  const series = [
    { label: truth.converged ? "True" : "True, not converged", colour: TRUE, values: truth.density, isFilled: !isLog },
  ];
  const peak = Math.max(...truth.density);
  if (approximation) {
    const { order, density, auxiliary_density } = approximation;
    // A diverging series swings so far that it would only hide the other two.
    const isWild = Math.max(...density) > 3 * peak;
    const label = `Series of order ${order}${isWild ? ", off the chart" : ""}`;
    series.push(
      { label: "Auxiliary", colour: AUXILIARY, values: auxiliary_density },
      { label, colour: SERIES, style: "dashed", values: isWild ? density.map(() => null) : density },
    );
  }
  const top = Math.min(Math.max(peak, ...series.flatMap(({ values }) => values)), 1.6 * peak);
  const y = isLog ? logAxis("Density", truth.density, DENSITY_DECADES) : { label: "Density", range: [0, 1.05 * top] };
  return { x: { ...x, readout: (point) => significant(point, 3) }, y, series };
}

export function partialSumChart({ series, reference }) {
  if (!series.series || reference.error) return NO_SERIES;
  const [[sums], [price]] = [series.series.partial_sums, reference.price];
  // Wide enough for the first orders, but not for a divergence, which would flatten them.
  const early = sums.slice(0, 7);
  const [low, high] = [Math.min(price, ...early), Math.max(price, ...early)];
  const margin = 0.25 * (high - low) || 1e-6;
  const clamp = (sum) => Math.min(Math.max(sum, low - 4 * margin), high + 4 * margin);
  const range = [Math.min(low, ...sums.map(clamp)) - margin / 2, Math.max(high, ...sums.map(clamp)) + margin / 2];
  const isInside = (sum) => sum >= range[0] && sum <= range[1];
  const visible = sums.map((sum, order) => (sums.slice(Math.max(order - 1, 0), order + 2).some(isInside) ? sum : null));
  const label = sums.every(isInside) ? "Partial sum" : "Partial sum, until it leaves the chart";
  return {
    x: orderAxis(sums),
    y: { label: "Price of the call", range, readout: (value) => significant(value, 8) },
    series: [
      {
        label: reference.converged ? "Converged value" : "Cosine series, not converged",
        colour: TRUE,
        style: "dotted",
        values: sums.map(() => price),
      },
      { label, colour: SERIES, hasDots: true, values: visible },
    ],
  };
}

export function errorChart({ question, series, reference }) {
  if (!series.series || reference.error) return NO_SERIES;
  const errors = series.series.partial_sums[0].map((sum) => Math.abs(sum - reference.price[0]));
  const level = (label, colour, value) => ({ label, colour, style: "dotted", values: errors.map(() => value) });
  const lines = [{ label: "Distance from the converged value", colour: SERIES, hasDots: true, values: errors }];
  const vol = reference.implied_vol?.[0];
  if (vol) lines.push(level("Tolerance", "var(--good)", allowedError(reference, vol, question.setting.tolerance)));
  return {
    x: orderAxis(errors),
    y: logAxis(
      "Error in price",
      lines.flatMap(({ values }) => values),
    ),
    series: lines,
  };
}

/** What `tolerance` promises of a European price: tolerance × max(Black vega, 0.001 × the discounted forward). */
function allowedError({ forward, discount, maturity, strikes: [strike] }, vol, tolerance) {
  const deviation = vol * Math.sqrt(maturity);
  const d1 = Math.log(forward / strike) / deviation + deviation / 2;
  return (
    tolerance * discount * forward * Math.max(Math.sqrt(maturity / (2 * Math.PI)) * Math.exp((-d1 * d1) / 2), 1e-3)
  );
}

export function coefficientChart({ series }) {
  if (!series.series) return NO_SERIES;
  // A matched moment makes its coefficient zero, up to rounding.
  const sizes = (values) => values.map((value) => (Math.abs(value) > 1e-12 ? Math.abs(value) : null));
  const [likelihood, payoff] = [series.series.likelihood_coefficients, series.series.payoff_coefficients[0]].map(sizes);
  return {
    x: orderAxis(likelihood),
    y: logAxis("Absolute value", [...likelihood, ...payoff]),
    series: [
      { label: "Likelihood ℓₙ, from the model", colour: SERIES, style: "dots", values: likelihood },
      { label: "Payoff fₙ, from the contract", colour: AUXILIARY, style: "dots", values: payoff },
    ],
  };
}
