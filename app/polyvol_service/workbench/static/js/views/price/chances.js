// Chances with one value for each of a contract's dates, such as those of an autocallable's call.

import { CONTRACTS, endsContract } from "../../state/contracts.js";
import { isDate } from "../../state/times.js";
import { columnChart, percentAxis } from "../../ui/axes.js";
import { Chart } from "../../ui/chart.js";
import { card, h } from "../../ui/dom.js";
import { tenor } from "../../ui/format.js";

const CHANCES = /^(\w+)_probabilities$/;

export class Chances {
  #chart = new Chart("Chances", { hasLegend: false });
  #title = h("span");
  element = card(
    { title: this.#title, note: "Under the pricing measure: these are no forecast." },
    this.#chart.element,
  );

  show(contract, slice) {
    const key = Object.keys(slice).find((each) => CHANCES.test(each) && slice[each]);
    this.element.hidden = !key;
    if (!key) return;
    const dates = contract[CONTRACTS.get(contract.type).terms.find(endsContract).path];
    const names = dates.map((each) => (isDate(each) ? each.slice(0, 10) : tenor(each)));
    const label = key.replace(CHANCES, "Chance of a $1");
    this.#title.textContent = `${label} at each date`;
    this.#chart.draw(columnChart({ label: "Date", names }, percentAxis(label), { label, values: slice[key] }));
  }
}
