// What the Calibrate view asks of the service: to read the chain, and then to fit it.

import { postFile, postForLines } from "../../service/api.js";
import { Refusal } from "../../service/refusal.js";
import { number } from "../../state/parse.js";
import { Reader } from "../../state/reader.js";
import { FELLER_MODELS } from "./controls.js";

const YIELDS = ["rate", "dividend_yield"];
const WORDS = ["valuation_time", "underlying", "date_order", "decimal", "vol_unit", "maturity_unit"];

export function calibrateQuestion(state) {
  const reader = new Reader(state);
  const read = (names, parse) => names.map((name) => [name, reader.optional(`file.${name}`, parse)]);
  const options = [
    ...read(["spot"], number),
    ...read(YIELDS, (text) => number(text, 1)),
    ...read(WORDS, (text) => text.trim()),
  ];
  reader.check();
  const type = state["fit.model"];
  return {
    chain: state.chain,
    query: options.filter(([, value]) => value !== undefined),
    fit: {
      model: { type },
      weighting: state["fit.weighting"],
      feller: FELLER_MODELS.includes(type) && state["fit.feller"] === "on",
    },
  };
}

/** `onProgress` gets each line of progress, and null while the file is being read. */
export async function askFit({ chain, query, fit }, source, onProgress, signal) {
  onProgress(null);
  const read = await postFile(`v1/quotes?${new URLSearchParams(query)}`, await source.bytes(chain), signal);
  const body = { ...fit, market: read.market, quotes: read.quotes };
  onProgress({ fraction: 0 });
  for await (const line of postForLines("v1/calibrate", body, signal)) {
    if (line.error) throw Refusal.of(line.error);
    if (!line.progress) return { body, chain: read, fit: line };
    onProgress(line.progress);
  }
  throw new Refusal("The service ended its answer before the fit.");
}

export function calibrateKeyOf(path) {
  if (/^(file|quotes|market|body)\b/.test(path)) return "chain";
  if (["model", "weighting", "feller"].includes(path)) return `fit.${path}`;
  return ["spot", ...YIELDS, ...WORDS].includes(path) ? `file.${path}` : path;
}
