// The Price view: one price and its Greeks, then smiles or curves against the spot, a table, and the model behind them.

import { CONTRACTS } from "../../state/contracts.js";
import { Chart } from "../../ui/chart.js";
import { card, fill, h } from "../../ui/dom.js";
import { Form } from "../../ui/form.js";
import { notices, noticesOf } from "../../ui/messages.js";
import { Segments } from "../../ui/segments.js";
import { Frame } from "../frame.js";
import { StepCharts } from "../steps.js";
import { Boundary } from "./boundary.js";
import { Chances } from "./chances.js";
import { forwardVols, quantityChart, termChart } from "./charts.js";
import { priceControls } from "./controls.js";
import { headline, headlineTitle } from "./headline.js";
import { hasStrip, hasVols, IMPLIED_VOL, PRICE, priceRecords, risks } from "./quantities.js";
import { askPrices, priceKeyOf, priceQuestion } from "./requests.js";
import { maturityTable, singlePriceTable, strikeTable } from "./tables.js";

const INTRO = "Every price is within the tolerance, or marked as not.";
const MATURITY_NOTE = "Errors are in price, at the worst strike. Times are round trips from this page.";

const isOneDot = ({ body, curve }) => !curve && !hasStrip(body) && body.contracts.length === 1;

export function priceView(store, catalogue) {
  const form = new Form(store);
  const [main, term, risk] = [new Chart("Prices"), new Chart("Term structure"), new Chart("Greeks")];
  const steps = new StepCharts();
  const [boundary, chances] = [new Boundary(), new Chances()];
  const plotted = new Segments("Greek to draw", (key) => store.set({ plotted: key }));
  const tabulated = new Segments("Maturity to show", (label) => store.set({ tabulated: label }));
  const [name, title, listed] = [h("span"), h("span"), h("span")];
  const [numbers, warnings, maturities, prices] = [h("div"), h("div.result"), h("div"), h("div")];
  const mainCard = card({ title, kind: ".tall" }, main.element);
  const riskCard = card({ title: "Greeks", kind: ".tall", tools: plotted.element }, risk.element);

  function showRisk(answer, state) {
    const all = risks(answer);
    const options = all.map(({ key, label }) => [key, label]);
    // A variance contract has no delta, for one.
    const telling = all.find((each) => answer.slices.some((slice) => each.of(slice).some(Boolean)));
    const chosen = plotted.show(options, state.plotted || telling?.key);
    const quantity = all.find(({ key }) => key === chosen);
    risk.draw(quantityChart(answer, quantity));
  }

  function showMaturity({ body, slices }, state) {
    const labels = slices.map(({ label }) => [label, label]);
    const chosen = tabulated.show(labels, state.tabulated);
    const slice = slices.find(({ label }) => label === chosen);
    fill(name, headlineTitle(body, slice));
    fill(numbers, headline(body, slice));
    listed.textContent = hasStrip(body) ? `Prices, ${slice.label}` : "Prices";
    fill(prices, hasStrip(body) ? strikeTable(body, slice) : singlePriceTable({ body, slices }));
    boundary.show(body, slice);
    chances.show(body.contracts[slices.indexOf(slice)], slice);
  }

  function show(answer, state) {
    const { body, slices, curve } = answer;
    const isSmile = hasStrip(body) && hasVols(slices);
    const shape = curve ? "price against the spot" : "prices";
    title.textContent = `${CONTRACTS.get(body.contracts[0].type).title} ${isSmile ? "smiles" : shape}`;
    const ofGreeks = answer.hasGreekCurves ? answer : { ...answer, curve: null };
    mainCard.hidden = isOneDot(answer);
    riskCard.hidden = isOneDot(ofGreeks);
    showMaturity(answer, state);
    fill(warnings, notices(slices.flatMap((slice) => noticesOf(slice, slice.label))));
    main.draw(quantityChart(answer, isSmile ? IMPLIED_VOL : PRICE));
    showRisk(ofGreeks, state);
    fill(maturities, maturityTable(slices));
    term.draw(answer.term ? termChart(answer.term) : { empty: "The term structure is still to come." });
    if (answer.term) steps.show(answer.term.steps, answer.term.ends, forwardVols(answer.term));
    else steps.show([]);
  }

  return new Frame(store, {
    title: "Price",
    intro: INTRO,
    form,
    controls: priceControls(form, store, catalogue),
    lead: [card({ title: name, tools: tabulated.element }, numbers), warnings],
    rest: [
      h("div.cards.fitted", mainCard, chances.element, riskCard),
      card({ title: listed }, prices),
      boundary.element,
      h(
        "div.cards.wide-first",
        card({ title: "Method and accuracy" }, maturities, h("p.hint", MATURITY_NOTE)),
        card({ title: "Term structure" }, term.element),
      ),
      steps.element,
    ],
    question: (state) => priceQuestion(state, catalogue),
    ask: askPrices,
    show,
    keyOf: priceKeyOf,
    request: ({ body }) => ({ route: "v1/price", body }),
    records: priceRecords,
    csvName: "polyvol-prices.csv",
  });
}
