// What the Price view asks of the service.

import { postJson, timedPost } from "../../service/api.js";
import { BadText, items, time } from "../../state/parse.js";
import { Reader } from "../../state/reader.js";
import { CONTRACTS, strikeKey } from "./contracts.js";
import { GREEKS } from "./controls.js";

const MOST_MATURITIES = 10;
const TERM_POINTS = 14;
const SHORTEST_TERM = 1 / 365;

export function priceQuestion(state, models) {
  const reader = new Reader(state);
  const [model, market] = [reader.model(models), reader.market()];
  const maturities = reader.read("maturities", readMaturities);
  const terms = CONTRACTS[state.contract].terms(reader, market.spot);
  reader.check();
  const body = {
    model,
    market,
    contracts: maturities.map(({ years }) => ({ type: state.contract, ...terms(years) })),
    method: state.method,
    tolerance: Number(state.tolerance),
    greeks: GREEKS.filter((name) => state.greeks.split(" ").includes(name)),
    sensitivities: state.sensitivities === "all" ? "all" : undefined,
    units: state.units,
  };
  return { body, maturities };
}

function readMaturities(text) {
  const labels = new Map(items(text).map((label) => [time(label), /[a-z]$/i.test(label) ? label : `${label}y`]));
  if (!labels.size || labels.size > MOST_MATURITIES)
    throw new BadText(`Enter 1 to ${MOST_MATURITIES} times, such as 1m, 1y`);
  return [...labels].map(([years, label]) => ({ years, label })).sort((a, b) => a.years - b.years);
}

/** Each maturity is a request of its own, and they go one by one, so that each has a time of its own. */
export async function askPrices({ body, maturities }, signal) {
  const slices = [];
  for (const [index, contract] of body.contracts.entries()) {
    const { answer, milliseconds } = await timedPost("v1/price", { ...body, contracts: [contract] }, signal);
    slices.push({ ...maturities[index], ...answer.results[0], milliseconds });
  }
  return { body, slices, term: await askTermStructure(body, maturities.at(-1).years, signal) };
}

/** The model's own term structure, whatever the contract and the method. */
async function askTermStructure({ model, market, tolerance }, longest, signal) {
  const end = Math.max(longest, 14 * SHORTEST_TERM);
  // The curve bends most at the short end, so the points crowd there.
  const times = Array.from(
    { length: TERM_POINTS },
    (_, i) => SHORTEST_TERM + (end - SHORTEST_TERM) * (i / (TERM_POINTS - 1)) ** 2,
  );
  const atTheForward = { type: "european", side: "call", forward: market.spot, strikes: [market.spot] };
  const contracts = [atTheForward, { type: "variance_swap", strikes: [0] }].flatMap((contract) =>
    times.map((maturity) => ({ ...contract, maturity })),
  );
  const { results } = await postJson("v1/price", { model, market, tolerance, contracts }, signal);
  return { times, options: results.slice(0, TERM_POINTS), swaps: results.slice(TERM_POINTS) };
}

export function priceKeyOf(path, state) {
  const field = /^contracts\[\d+\]\.?([a-z_]*)/.exec(path)?.[1];
  if (field === undefined) return path;
  if (field === "strikes") return strikeKey(state.contract);
  return ["maturity", "fixings", ""].includes(field) ? "maturities" : field;
}
