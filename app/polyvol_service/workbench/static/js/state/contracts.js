// The types of contract, as the service's OpenAPI document declares them, and the keys of their terms in the state.
// A term's key is "cliquet.local_cap", and it starts as the schema's example.

import { short, timeText } from "./parse.js";

/** By type: `{title, pays, terms, maturitiesKey, hasMaturity, hasExerciseCurve}`. */
export const CONTRACTS = new Map();

// These types share their keys, which saved links hold. The list is closed.
const SHARING_TYPES = `european american bermudan barrier touch digital piecewise_linear variance_option variance_swap
  volatility_swap forward_start asian`.split(/\s+/);
const SHARED_KEYS = {
  side: "call",
  payout: "cash",
  average: "arithmetic",
  maturities: "1m, 3m, 6m, 1y, 2y",
  strikes: "75% to 125% by 2.5%",
  ratios: "0.8 to 1.2 by 0.02",
  variances: "0.01 to 0.09 by 0.005",
  vols: "15% to 25% by 1%",
  points: "80%:0, 90%:0, 100%:10%, 110%:0, 120%:0",
  start: "3m",
  start_payout: "",
  exercise: "every 1m",
  knock: "out",
  lower: "85%",
  upper: "",
  rebate: "",
  monitoring: "",
  pays: "on_hit",
  observations: "",
  "accrued.time": "",
  "accrued.variance": "",
  fixings: "12",
  past_fixings: "",
};
const RENAMED = {
  "variance_option.strikes": "variances",
  "variance_swap.strikes": "variances",
  "volatility_swap.strikes": "vols",
  "forward_start.strikes": "ratios",
  "forward_start.payout": "start_payout",
};
// The page fills these in from its list of maturities, or leaves them to the market.
const NOT_TYPED = ["type", "maturity", "expiry", "forward", "exercise_curve"];

/** The text of every term on a first visit. */
export const TERM_DEFAULTS = { ...SHARED_KEYS };

export function adoptContracts({ components: { schemas } }) {
  const resolve = (reference) => schemas[reference.split("/").at(-1)];
  for (const { $ref } of schemas.PriceRequest.properties.contracts.items.oneOf) {
    const { properties, "x-form": form } = resolve($ref);
    const type = properties.type.const;
    const terms = termsOf(resolve($ref), resolve).map((term) => withKey(type, term));
    const hasMaturity = "maturity" in properties;
    const last = hasMaturity ? 1 : terms.find(endsContract).example.at(-1);
    const { key: maturitiesKey } = withKey(type, { path: "maturities", kind: "time", example: last });
    CONTRACTS.set(type, {
      ...form,
      terms,
      maturitiesKey,
      hasMaturity,
      hasExerciseCurve: "exercise_curve" in properties,
    });
  }
}

export const isSchedule = ({ kind, shape }) => kind === "time" && shape !== "one";

/** In a type with no maturity, the last of these dates is the end. */
export const endsContract = (term) => isSchedule(term) && term.isRequired;

export const strikesOf = (type) => CONTRACTS.get(type).terms.find(({ path }) => path === "strikes");

/** A term is its property's "x-form" and `{path, parent, description, choices, usual, isRequired}`. */
function termsOf({ properties, required = [] }, resolve, parent = "") {
  const typed = Object.entries(properties).filter(([name]) => !NOT_TYPED.includes(name));
  return typed.flatMap(([name, property]) => {
    const [inner] = property.anyOf ?? [property];
    const { "x-form": form, description, default: usual } = property;
    if (form.kind === "object") return termsOf(resolve(inner.$ref), resolve, name);
    const path = parent ? `${parent}.${name}` : name;
    return {
      shape: "one",
      ...form,
      path,
      parent,
      description,
      choices: inner.enum,
      usual,
      isRequired: required.includes(name),
    };
  });
}

function withKey(type, term) {
  const own = `${type}.${term.path}`;
  if (!SHARING_TYPES.includes(type)) TERM_DEFAULTS[own] = exampleText(term);
  else if (term.path in SHARED_KEYS) return { ...term, key: RENAMED[own] ?? term.path };
  else TERM_DEFAULTS[own] = ""; // a term that is newer than a link must not change what the link means
  return { ...term, key: own };
}

/** Examples are at a spot of 100, so a price is also a percentage of the spot. */
function exampleText({ kind, example, choices, usual }) {
  if (kind === "choice") return example ?? usual ?? choices[0];
  if (kind === "flag") return (example ?? usual) ? "on" : "";
  const values = [example ?? []].flat();
  const isRegular = values.length > 1 && values.every((each, i) => short(each) === short((i + 1) * values[0]));
  if (kind === "time" && isRegular) return `every ${timeText(values[0])}`;
  const inPercent = (value) => `${short(100 * value)}%`;
  const writers = { price: (value) => `${value}%`, ratio: inPercent, vol: inPercent, time: timeText, years: timeText };
  return values.map(writers[kind] ?? String).join(", ");
}
