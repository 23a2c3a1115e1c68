// The Calibrate view: from a chain file to parameters.

import { modelName } from "../../state/models.js";
import { button, card, convergence, figures, fill, h } from "../../ui/dom.js";
import { Form } from "../../ui/form.js";
import { basisPoints, duration, percent, significant, whole } from "../../ui/format.js";
import { notices, noticesOf } from "../../ui/messages.js";
import { table } from "../../ui/table.js";
import { Frame } from "../frame.js";
import { parameterLabel } from "../inputs.js";
import { calibrateControls } from "./controls.js";
import { priceState } from "./handover.js";
import { LeftOut } from "./left_out.js";
import { Progress } from "./progress.js";
import { askFit, calibrateKeyOf, calibrateQuestion } from "./requests.js";
import { Smiles } from "./smiles.js";
import { Source } from "./source.js";

const INTRO =
  "Fit a model to an option chain as you downloaded it. Forwards come from put-call parity, and starting values from the quotes.";

export function calibrateView(store, models) {
  const form = new Form(store);
  const [source, smiles, leftOut] = [new Source(store), new Smiles(), new LeftOut()];
  const progress = new Progress(() => frame.stop());
  const [title, summary, warnings] = [h("span"), h("div.side-by-side"), h("div.result")];
  const handOver = button("Send to Price", () => store.navigate(priceState(shown)), ".primary");
  const welcome = h(
    "div.welcome",
    h("h2", "Start from an option chain"),
    h("p", "Drop a file anywhere on this page, or try the sample of made-up index options."),
    source.buttons(".primary"),
  );
  const stopped = h(
    "div.progress.stopped",
    h("span", "The fit was stopped."),
    button("Fit again", () => frame.update()),
  );
  let shown = null;

  function show(answer) {
    if (answer === shown) return;
    shown = answer;
    const { chain, fit } = answer;
    title.textContent = `${modelName(fit.model.type)} fit`;
    fill(summary, fitFigures(answer), parameterTable(fit, models));
    fill(warnings, notices([...noticesOf(chain, "chain"), ...noticesOf(fit, "fit")]));
    smiles.show(fit);
    leftOut.show(answer);
  }

  function question(state) {
    welcome.hidden = source.has(state.chain);
    stopped.hidden = !welcome.hidden;
    return source.has(state.chain) ? calibrateQuestion(state) : null;
  }

  const frame = new Frame(store, {
    title: "Calibrate",
    intro: INTRO,
    form,
    controls: calibrateControls(form, source, models),
    lead: [welcome, progress.element, stopped, card({ title, tools: handOver }, summary)],
    rest: [
      warnings,
      card({ title: "Market against model", tools: smiles.legend }, smiles.element),
      card({ title: "Rows left out", tools: leftOut.download }, leftOut.element),
    ],
    needCurrentResults: [handOver],
    question,
    ask: (asked, signal) => askFit(asked, source, progress.show, signal),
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

function fitFigures({ chain, fit }) {
  const element = figures([
    ["RMSE in vol", basisPoints(fit.rmse_vol)],
    ["Inside bid-ask", percent(fit.inside_bid_ask, 0)],
    ["Status", convergence(fit.converged)],
    ["Quotes", whole(fit.quotes.length)],
    ["Left out", whole(chain.dropped.length + fit.dropped.length)],
    ["Time", duration(1000 * fit.seconds)],
  ]);
  element.classList.add("large");
  return element;
}

function parameterTable({ model, standard_errors }, models) {
  return table(
    "Parameters",
    [
      {
        title: "Parameter",
        isText: true,
        cell: ({ name, description }) => h("span.wrapped", parameterLabel(name), " ", description),
      },
      { title: "Value", cell: ({ name }) => significant(model[name], 4) },
      { title: "Std. error", cell: ({ name }) => significant(standard_errors[name], 2) },
    ],
    models.find(({ type }) => type === model.type).parameters,
  );
}
