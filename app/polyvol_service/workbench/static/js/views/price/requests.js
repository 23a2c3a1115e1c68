// What the Price view asks of the service.

import { postJson, timedPost } from "../../service/api.js";
import { CONTRACTS, endsContract, strikesOf } from "../../state/contracts.js";
import { BadText, DATE, items } from "../../state/parse.js";
import { modelKeyOf } from "../../state/parts.js";
import { Reader } from "../../state/reader.js";
import { evenly } from "../../ui/lists.js";
import { GREEKS } from "../inputs/greeks.js";
import { stepsOf } from "../steps.js";
import { readContract } from "./contracts.js";
import { askCurve, CURVE_STEPS, withoutGreeks } from "./curve.js";
import { hasStrip } from "./quantities.js";

const MOST_MATURITIES = 10;
const PATIENCE_MS = 1000;
const TERM_POINTS = 14;
const MOST_TERM_STEPS = 80;
const SHORTEST_TERM = 1 / 365;

export function priceQuestion(state, catalogue) {
  const reader = new Reader(state);
  const [model, market] = [reader.model(catalogue), reader.market()];
  const { maturitiesKey, terms } = CONTRACTS.get(state.contract);
  const lastListed = lastOfList(state[terms.find(endsContract)?.key] ?? "");
  const maturities = reader.read(maturitiesKey, (text) => readMaturities(text.trim() || lastListed, reader));
  const contractAt = readContract(reader, market.spot);
  reader.check();
  const contracts = maturities.map(contractAt);
  reader.check();
  const body = {
    model,
    market,
    contracts,
    method: state.method,
    tolerance: Number(state.tolerance),
    greeks: GREEKS.filter((name) => state.greeks.split(" ").includes(name)),
    sensitivities: state.sensitivities === "all" ? "all" : undefined,
    units: state.units,
    basis: state.basis === "model" ? undefined : state.basis,
  };
  return { body, maturities };
}

/** A schedule that is a count or a period has no end of its own. */
const lastOfList = (text) => (/^\s*(\d*\s*$|every)/i.test(text) ? "" : (items(text).at(-1) ?? ""));

/** As it was typed, but a time of day is shown only to tell two expiries of one day apart. */
function label(item, others) {
  const day = DATE.exec(item)?.[1];
  if (day) return others.some((other) => other !== item && other.startsWith(day)) ? item : day;
  return Number.isNaN(Number(item)) ? item : `${item}y`;
}

function readMaturities(text, reader) {
  const all = items(text).map((item, _, others) => ({ ...reader.parseMoment(item), label: label(item, others) }));
  const byYears = new Map(all.map((end) => [end.years, end]));
  if (!byYears.size || byYears.size > MOST_MATURITIES)
    throw new BadText(`Enter 1 to ${MOST_MATURITIES} times or dates, such as 1m, 1y`);
  return [...byYears.values()].sort((a, b) => a.years - b.years);
}

/**
 * Each maturity is a request of its own, and they go one by one, so that each has a time of its own. The prices come
 * first, and what only the charts need comes after them.
 */
export async function askPrices({ body, maturities }, signal, report) {
  const isOnVariance = ["variance", "vol"].includes(strikesOf(body.contracts[0].type)?.kind);
  const answer = { body, slices: [], curve: hasStrip(body) || isOnVariance ? null : [] };
  const steps = maturities.length + 1 + (answer.curve ? CURVE_STEPS : 0);
  let done = 0;
  const next = (text) => report(text, done++ / steps, answer.slices.length > 0 && { ...answer });
  for (const [index, contract] of body.contracts.entries()) {
    next(maturities.length > 1 ? `Pricing maturity ${index + 1} of ${maturities.length}…` : "Pricing…");
    const [request, before] = [{ ...body, contracts: [contract] }, answer.slices];
    const withSlice = (result) => [...before, { ...maturities[index], ...result }];
    const showEarly = (early) =>
      report("Computing the Greeks…", (done - 0.5) / steps, { ...answer, slices: withSlice(early) });
    answer.slices = withSlice(await priceFirst(request, signal, showEarly));
  }
  answer.isWhole = true;
  next("Drawing the term structure…");
  answer.term = await askTermStructure(body, maturities.at(-1).years, signal);
  if (answer.curve && answer.slices.some((slice) => !slice.error)) await askCurve(answer, signal, next);
  return answer;
}

/**
 * Greeks may take many times as long as their price. If they keep it waiting, it is asked for alone and shown early. It
 * also stands if they fail in the end.
 */
async function priceFirst(request, signal, showEarly) {
  const finished = new AbortController();
  const ask = async (body) => {
    const { answer, milliseconds } = await timedPost("v1/price", body, AbortSignal.any([signal, finished.signal]));
    return { ...answer.results[0], milliseconds };
  };
  let early = null;
  const askAlone = async () => {
    early = await ask(withoutGreeks(request)).catch(() => null); // the whole request reports any fault
    if (early?.price && !finished.signal.aborted) showEarly(early);
  };
  const timer = request.greeks.length || request.sensitivities ? setTimeout(askAlone, PATIENCE_MS) : null;
  try {
    const result = await ask(request);
    if (!result.error || !early?.price) return result;
    return { ...early, warnings: [...early.warnings, { message: `There are no Greeks. ${result.error.message}` }] };
  } finally {
    clearTimeout(timer);
    finished.abort();
  }
}

/** The model's own term structure, whatever the contract, the method and the dividends. It bends where steps end. */
async function askTermStructure({ model, market: given, tolerance }, longest, signal) {
  const market = { ...given, dividends: undefined };
  const last = Math.max(longest, 14 * SHORTEST_TERM);
  const steps = stepsOf(model, market);
  const inside = steps.flatMap((each) => each.ends).filter((end) => end > 0 && end < last);
  const ends = evenly(sorted([...inside, last]), MOST_TERM_STEPS);
  // The curve bends most at the short end, so the points crowd there.
  const first = Math.sqrt(SHORTEST_TERM);
  const regular = Array.from(
    { length: TERM_POINTS - 1 },
    (_, i) => (first + ((Math.sqrt(last) - first) * i) / (TERM_POINTS - 1)) ** 2,
  );
  const times = sorted([...regular, ...ends]);
  const atTheForward = { type: "european", side: "call", forward: market.spot, strikes: [market.spot] };
  const contracts = [atTheForward, { type: "variance_swap", strikes: [0] }].flatMap((contract) =>
    times.map((maturity) => ({ ...contract, maturity })),
  );
  const { results } = await postJson("v1/price", { model, market, tolerance, contracts }, signal);
  return { times, options: results.slice(0, times.length), swaps: results.slice(times.length), steps, ends };
}

const sorted = (times) => [...new Set(times)].sort((a, b) => a - b);

export function priceKeyOf(path, state) {
  const field = /^contracts\[\d+\]\.?([a-z_.]*)/.exec(path)?.[1];
  if (field === undefined && path !== "contracts") return modelKeyOf(path);
  const { terms, maturitiesKey } = CONTRACTS.get(state.contract);
  return terms.find((term) => field && [term.path, term.parent].includes(field))?.key ?? maturitiesKey;
}
