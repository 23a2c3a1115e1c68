// The quantities in an answer that have a value for each strike, as the charts, the table and the CSV file list them.

import { SYMBOLS } from "../../state/models.js";
import { parametersOf } from "../../state/parts.js";
import { isDate } from "../../state/times.js";
import { fixed, percent, significant, tenor, words } from "../../ui/format.js";
import { messagesOf } from "../../ui/messages.js";
import { isDoubted } from "../inputs/greeks.js";

/** Each is `{key, label, of(slice), isDoubted(slice)}`. A slice that failed has no values. */
const quantity = (key, label, read, name = key) => ({
  key,
  label,
  of: (slice) => read(slice) ?? [],
  isDoubted: (slice) => isDoubted(slice, name),
});

export const PRICE = quantity("price", "Price", (slice) => slice.price);
export const IMPLIED_VOL = quantity("implied_vol", "Implied vol", (slice) => slice.implied_vol);
export const ERROR = quantity("error_estimate", "Error estimate", (slice) => slice.error_estimate);

const EARLY_EXERCISE = [
  ["european_price", "European"],
  ["exercise_boundary", "Exercise at"],
  ["far_exercise_boundary", "Exercise until"],
].map(([key, label]) => quantity(key, label, (slice) => slice[key]));

/** What an American or a Bermudan has beside its price. */
export const earlyExercise = (slices) => EARLY_EXERCISE.filter(({ of }) => slices.flatMap(of).some(Number.isFinite));

export const priced = (slices) => slices.filter((slice) => !slice.error);

export const hasStrip = ({ contracts }) => contracts[0].strikes?.length > 1;

export const hasVols = (slices) => slices.some((slice) => slice.implied_vol);

export const greeks = (slice) =>
  Object.keys(slice.greeks).map((name) => quantity(name, words(name), (each) => each.greeks?.[name]));

/** The Greeks, and then the sensitivities. */
export function risks({ body, slices }) {
  const labels = parameterLabels(body.model);
  const count = (slice) => Object.keys({ ...slice.greeks, ...slice.sensitivities }).length;
  const first = slices.find(count) ?? { greeks: {}, sensitivities: {} };
  const sensitivities = Object.keys(first.sensitivities).map((name) =>
    quantity(`d_${name}`, `∂/∂${labels.get(name) ?? name}`, (slice) => slice.sensitivities?.[name], name),
  );
  return [...greeks(first), ...sensitivities];
}

// The numbers that every result has, and those that the page adds to it.
const COMMON = ["order", "maturity", "forward", "discount", "years", "milliseconds", "when"];
const OUTCOMES = {
  fair_variance: [
    ["Fair strike, as a vol", (value) => percent(Math.sqrt(value))],
    ["Fair variance", significant],
  ],
  fair_volatility: [["Fair strike", percent]],
  loss_probability: [["Chance of a loss", (value) => percent(value, 1)]],
  expected_life: [["Expected life", (years) => `${fixed(years, 2)}y`]],
};

/** The numbers that only some types of contract have, as `{key, label, text}`. Any that is new is shown by its name. */
export function outcomes(slice) {
  const own = Object.keys(slice).filter((key) => typeof slice[key] === "number" && !COMMON.includes(key));
  return own.flatMap((key) =>
    (OUTCOMES[key] ?? [[words(key), significant]]).map(([label, format]) => ({ key, label, text: format(slice[key]) })),
  );
}

/** By path: "σ (Factor 2, to 3m)" for "factors[1].sigma[0]". */
function parameterLabels(model) {
  const entries = parametersOf(model).flatMap(({ name, path, title, value }) => {
    const label = (index, step) => {
      const which = [title, step].filter(Boolean).join(", ");
      return `${SYMBOLS[name] ?? name}${index}${which && ` (${which})`}`;
    };
    if (Array.isArray(value)) return value.map((_, index) => [`${path}[${index}]`, label(`[${index}]`)]);
    if (!value.times) return [[path, label("")]];
    const ending = (end) => `to ${isDate(end) ? end.slice(0, 16).replace("T", " ") : tenor(end)}`;
    return value.times.map((end, index) => [`${path}[${index}]`, label("", ending(end))]);
  });
  return new Map(entries);
}

/** One record for each maturity and strike, and one for each maturity that failed. */
export function priceRecords({ body, slices }) {
  const columns = [
    PRICE,
    ...(hasVols(slices) ? [IMPLIED_VOL] : []),
    ERROR,
    ...earlyExercise(slices),
    ...risks({ body, slices }),
  ];
  return slices.flatMap((slice, place) => {
    const { type, side, maturity = slice.years } = body.contracts[place];
    const contract = { contract: type, side, maturity };
    if (slice.error) return { ...contract, error: slice.error.message };
    const { converged, method } = slice;
    return slice.price.map((_, index) => ({
      ...contract,
      strike: slice.strikes[index],
      ...Object.fromEntries(columns.map((column) => [column.key, column.of(slice)[index]])),
      ...Object.fromEntries(outcomes(slice).map(({ key }) => [key, slice[key]])),
      ...(slice.call_probabilities && { call_probabilities: slice.call_probabilities.join(" ") }),
      basis: body.basis ?? "model",
      units: body.units,
      converged,
      method,
      warnings: messagesOf(slice),
    }));
  });
}
