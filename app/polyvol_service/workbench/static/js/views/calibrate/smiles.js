// Market against model, with a chart for each expiry.

import { timeText } from "../../state/parse.js";
import { percentAxis } from "../../ui/axes.js";
import { Chart, legendEntry } from "../../ui/chart.js";
import { fill, h } from "../../ui/dom.js";
import { basisPoints, whole } from "../../ui/format.js";

const MARKET = { label: "Market", colour: "var(--ink)", style: "dots" };
const MODEL = { label: "Model", colour: "var(--accent)" };
const SPREAD = { label: "Bid to ask", colour: "var(--ink)", style: "bar" };

export const expiryName = ({ expiry, maturity }) =>
  expiry?.slice(0, 10) ?? timeText(maturity).replace(/(\.\d\d)\d+/, "$1");

export class Smiles {
  element = h("div.smiles");
  legend = h("ul.legend");
  #charts = [];

  show({ expiries, quotes }) {
    const byMaturity = Map.groupBy(quotes, ({ maturity }) => maturity);
    for (const chart of this.#charts) chart.destroy();
    this.#charts = expiries.map((expiry) => new Chart(expiryName(expiry), { hasLegend: false }));
    fill(
      this.legend,
      [MARKET, ...(quotes.some(({ bid_vol }) => bid_vol !== null) ? [SPREAD] : []), MODEL].map(legendEntry),
    );
    fill(
      this.element,
      expiries.map((expiry, index) => h("figure", caption(expiry, expiries), this.#charts[index].element)),
    );
    expiries.forEach(({ maturity }, index) => this.#charts[index].draw(smile(byMaturity.get(maturity))));
  }
}

/** An index may have a morning and an evening expiry on one day. */
function caption(expiry, expiries) {
  const isShared = expiries.some((other) => other !== expiry && expiryName(other) === expiryName(expiry));
  const name = isShared && expiry.expiry ? expiry.expiry.slice(0, 16).replace("T", " ") : expiryName(expiry);
  return h(
    "figcaption",
    h("b", name),
    h("span.aside", `${whole(expiry.quotes)} quotes, RMSE ${basisPoints(expiry.rmse_vol)}`),
  );
}

function smile(quotes) {
  const sorted = quotes.toSorted((a, b) => a.strike - b.strike);
  const column = (name) => sorted.map((quote) => quote[name]);
  const [low, high] = [sorted[0].strike, sorted.at(-1).strike];
  const margin = 0.03 * (high - low || high);
  return {
    x: { label: "Strike", values: column("strike"), range: [low - margin, high + margin] },
    y: percentAxis("Implied vol"),
    series: [
      { ...MODEL, values: column("model_vol") },
      { ...MARKET, values: column("market_vol"), bars: sorted.map(({ bid_vol, ask_vol }) => [bid_vol, ask_vol]) },
    ],
  };
}
