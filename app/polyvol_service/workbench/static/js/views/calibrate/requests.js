// What the Calibrate view asks of the service: to read the chain, and then to fit it.

import { postFile, postWithProgress } from "../../service/api.js";
import { OPTION_NAMES, readOptions } from "../../state/file_options.js";
import { assemble, factorKeys, modelKeyOf } from "../../state/parts.js";
import { Reader } from "../../state/reader.js";
import { basisPoints, counted } from "../../ui/format.js";
import { takesFeller, takesSmoothing } from "./controls.js";

export function calibrateQuestion(state) {
  const reader = new Reader(state);
  const query = readOptions(reader);
  const smoothing = takesSmoothing(state) ? reader.optional("fit.smoothing") : undefined;
  reader.check();
  const part = (key) => (state[key] ? { type: state[key] } : undefined);
  return {
    chain: state.chain,
    query,
    fit: {
      model: assemble(factorKeys(state, "fit.").map(part), part("fit.jumps")),
      term_structure: takesSmoothing(state) ? state["fit.term_structure"] : undefined,
      smoothing,
      weighting: state["fit.weighting"],
      feller: takesFeller(state) && state["fit.feller"] === "on",
    },
  };
}

/** `onRead` gets the answer about the file as soon as it is there, or a refusal that says how far the reader got. */
export async function askFit({ chain, query, fit }, source, { onRead, report }, signal) {
  report("Reading the chain…");
  const read = await postFile(`v1/quotes?${new URLSearchParams(query)}`, await source.bytes(chain), signal).catch(
    (error) => {
      if (error.problem?.headings) onRead(error.problem);
      throw error;
    },
  );
  onRead(read);
  const body = { ...fit, market: read.market, quotes: read.quotes };
  const onProgress = ({ fraction, rmse_vol, evaluations }) =>
    report(
      rmse_vol ? `Fitting: RMSE ${basisPoints(rmse_vol)} after ${counted(evaluations, "evaluation")}` : "Fitting…",
      fraction,
    );
  onProgress({});
  return { body, chain: read, fit: await postWithProgress("v1/calibrate", body, onProgress, signal) };
}

export function calibrateKeyOf(path) {
  if (/^(file$|(quotes|market|body)\b)/.test(path)) return "chain";
  if (/^(model|term_structure|smoothing|weighting|feller)\b/.test(path)) return `fit.${modelKeyOf(path)}`;
  return OPTION_NAMES.includes(/^\w*/.exec(path)[0]) ? `file.${path}` : path;
}
