// Chances with one value for each of a contract's dates, such as those of an autocallable's call.

import { CONTRACTS, endsContract } from "../../state/contracts.js";
import { columnChart, percentAxis } from "../../ui/axes.js";
import { Chart } from "../../ui/chart.js";
import { card, h } from "../../ui/dom.js";

const CHANCES = /^(\w+)_probabilities$/;
const NOTE = "As prices imply them: these are no forecast.";

export class Chances {
  #chart = new Chart("Chances", { hasLegend: false });
  #title = h("span");
  element = card({ title: this.#title, note: NOTE, kind: ".tall" }, this.#chart.element);

  show(contract, slice) {
    const key = Object.keys(slice).find((each) => CHANCES.test(each) && slice[each]);
    this.element.hidden = !key;
    if (!key) return;
    const dates = contract[CONTRACTS.get(contract.type).terms.find(endsContract).path];
    const label = key.replace(CHANCES, "Chance of a $1");
    this.#title.textContent = `${label} at each date`;
    this.#chart.draw(columnChart("Date", dates, percentAxis(label), slice[key]));
  }
}
