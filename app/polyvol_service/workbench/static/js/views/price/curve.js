// The curve against the spot: the same contracts in the same model, priced at other spots.

import { postJson } from "../../service/api.js";
import { Refusal } from "../../service/refusal.js";
import { short } from "../../state/parse.js";
import { struck } from "./contracts.js";

const SPOTS_A_SIDE = 6;
const REFINEMENT = 3; // so many times more spots, if the first come quickly
const QUICK_MS = 2000;
export const CURVE_STEPS = 2 * SPOTS_A_SIDE;

export const withoutGreeks = (request) => ({ ...request, greeks: [], sensitivities: undefined });

const hasGreeks = ({ error, greeks, sensitivities }) =>
  error || Object.keys({ ...greeks, ...sensitivities }).length > 0;

/** Fills the answer's `curve` from today's spot outwards. It `hasGreekCurves` too, unless those would take minutes. */
export async function askCurve(answer, signal, next) {
  const { body, slices, term } = answer;
  const today = body.market.spot;
  const contracts = body.contracts.map((contract) => struck(contract, today));
  // Two standard deviations at the last maturity, as far as the spot stays well above 0.
  const deviation = (term.options.at(-1).implied_vol?.[0] ?? 0.2) * Math.sqrt(term.times.at(-1));
  const reach = Math.min(Math.max(2 * deviation, 0.01), 0.5);

  async function ask(share) {
    const [spot, started] = [short(today * (1 + reach * share)), performance.now()];
    const request = {
      ...(answer.hasGreekCurves ? body : withoutGreeks(body)),
      market: { ...body.market, spot },
      contracts,
    };
    try {
      const { results } = await postJson("v1/price", request, signal);
      answer.curve = [...answer.curve, { spot, results }].sort((a, b) => a.spot - b.spot);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error; // a spot below the dividends is refused, and the curve ends short
    }
    return performance.now() - started;
  }

  const shares = (count) => Array.from({ length: count }, (_, i) => [-(i + 1) / count, (i + 1) / count]).flat();
  const coarse = shares(SPOTS_A_SIDE);
  const isSimulated = slices.some(({ method }) => method === "monte_carlo");
  Object.assign(answer, {
    curve: [{ spot: today, results: slices }],
    hasGreekCurves: !isSimulated && slices.every(hasGreeks),
  });
  let spent = 0;
  for (const share of coarse) {
    next("Pricing at other spots…");
    const milliseconds = await ask(share);
    if (milliseconds > QUICK_MS) answer.hasGreekCurves = false;
    spent += milliseconds;
  }
  if (isSimulated || spent > QUICK_MS) return;
  await Promise.all(
    shares(SPOTS_A_SIDE * REFINEMENT)
      .filter((share) => !coarse.includes(share))
      .map(ask),
  );
}
