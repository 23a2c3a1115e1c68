// The Calibrate view: from a chain file to parameters.

import { routeUrl } from "../../service/api.js";
import { noOptions } from "../../state/file_options.js";
import { button, card, fill, h } from "../../ui/dom.js";
import { Form } from "../../ui/form.js";
import { notices, noticesOf } from "../../ui/messages.js";
import { Frame } from "../frame.js";
import { Source } from "../inputs/source.js";
import { StepCharts, stepsOf } from "../steps.js";
import { calibrateControls } from "./controls.js";
import { fittedState } from "./handover.js";
import { LeftOut } from "./left_out.js";
import { Reading } from "./reading.js";
import { askFit, calibrateKeyOf, calibrateQuestion } from "./requests.js";
import { Smiles } from "./smiles.js";
import { fitFigures, fitTitle, forwardVols, parameterTables } from "./summary.js";

const SAMPLE = "sample";
const INTRO = "Fit a model to an option chain as you downloaded it. It needs no starting values.";
const WELCOME = "Drop a file anywhere on this page, or try the sample of made-up index options.";

export function calibrateView(store, catalogue) {
  const form = new Form(store);
  const [source, smiles, steps, leftOut] = [chainSource(store), new Smiles(), new StepCharts(), new LeftOut()];
  const reading = new Reading(form, store);
  const [title, summary, warnings] = [h("span"), h("div.side-by-side"), h("div.result")];
  const handOver = (view) => () => store.navigate({ view, ...fittedState(shown, store.state) });
  const handOvers = [button("Send to Risk", handOver("risk")), button("Send to Price", handOver("price"), ".primary")];
  const welcome = source.welcome("Start from an option chain", WELCOME);
  let shown = null;

  function show(answer) {
    if (answer === shown) return;
    shown = answer;
    const { chain, fit } = answer;
    title.textContent = fitTitle(fit.model);
    fill(summary, fitFigures(answer), parameterTables(fit, catalogue));
    fill(warnings, notices(noticesOf(fit, "fit")));
    const ends = fit.expiries.map(({ maturity }) => maturity);
    steps.show(stepsOf(fit.model, chain.market), ends, forwardVols(fit));
    smiles.show(fit);
    leftOut.show(answer);
  }

  function question(state) {
    welcome.hidden = source.has(state.chain);
    return source.has(state.chain) ? calibrateQuestion(state) : null;
  }

  const frame = new Frame(store, {
    title: "Calibrate",
    intro: INTRO,
    form,
    controls: calibrateControls(form, source, catalogue),
    lead: [welcome, reading.element, card({ title, tools: h("div.actions", handOvers) }, summary)],
    rest: [
      warnings,
      card({ title: "Market against model", tools: smiles.legend }, smiles.element),
      steps.element,
      card({ title: "Rows left out", tools: leftOut.download }, leftOut.element),
    ],
    needCurrentResults: handOvers,
    question,
    ask: (asked, signal, report) => askFit(asked, source, { onRead: reading.show, report }, signal),
    show,
    keyOf: calibrateKeyOf,
    request: ({ body }) => ({ route: "v1/calibrate", body }),
    records: ({ chain, fit }) =>
      fit.quotes.map(({ index, ...quote }) => ({ expiry: chain.quotes[index].expiry, ...quote })),
    csvName: "polyvol-fit.csv",
  });
  source.acceptDrops(frame.element);
  return frame;
}

function chainSource(store) {
  // The spot or the date given for one file would silently override the next one's.
  const use = (chain) => store.set({ chain, ...((source.has(store.state.chain) || chain === SAMPLE) && noOptions()) });
  const sample = ["Use the sample", () => use(SAMPLE)];
  const source = new Source({ label: "Chain file", prompt: "Drop an option chain here", use, sample });
  const arrayBuffer = async () => (await fetch(routeUrl("workbench/chain.csv"))).arrayBuffer();
  source.add(SAMPLE, { name: "The sample: made-up index options", arrayBuffer });
  return source;
}
