// A model's steps and speeds, beside the forward vols that they imply.

import { SYMBOLS } from "../state/models.js";
import { parametersOf } from "../state/parts.js";
import { yearsTo } from "../state/times.js";
import { percentAxis, termAxis } from "../ui/axes.js";
import { Chart } from "../ui/chart.js";
import { card, h } from "../ui/dom.js";
import { significant, words } from "../ui/format.js";
import { Segments } from "../ui/segments.js";

const COLOURS = ["var(--accent)", "var(--second)", "var(--warn)"];

/** The parameters that have steps to come, each with the `ends` of those in years, and their `values`. */
export function stepsOf(model, { valuation_time }) {
  return parametersOf(model)
    .filter(({ value }) => value.times)
    .map(({ name, title, value: { times, values } }) => {
      const ends = times.map((moment) => yearsTo(moment, valuation_time));
      const isAhead = (_, index) => ends[index] > 0 || index === ends.length - 1;
      return { name, title, ends: ends.filter(isAhead), values: values.filter(isAhead) };
    });
}

export class StepCharts {
  #steps = new Chart("Steps");
  #forwards = new Chart("Forward vols");
  #names = new Segments("Steps to draw", (name) => this.#drawSteps(name));
  #shown = null;
  #chosen = "speed";
  element = h(
    "div.cards",
    card({ title: "Steps", tools: this.#names.element }, this.#steps.element),
    card({ title: "Forward vols at the money" }, this.#forwards.element),
  );

  /** `steps` are from `stepsOf`. Each of `forwards` is a series with a value for the period up to each of `ends`. */
  show(steps, ends, forwards) {
    this.element.hidden = !steps.length;
    if (!steps.length) return;
    this.#shown = { byName: Map.groupBy(steps, ({ name }) => name), horizon: ends.at(-1) };
    this.#drawSteps(this.#chosen);
    const series = forwards.map((each) => ({ ...each, ends }));
    this.#forwards.draw(stairs(series, ends.at(-1), percentAxis("Forward vol")));
  }

  #drawSteps(wanted) {
    const { byName, horizon } = this.#shown;
    const label = (name) => SYMBOLS[name] ?? words(name);
    const options = [...byName.keys()].map((name) => [name, label(name)]);
    const name = this.#names.show(options, wanted);
    this.#chosen = wanted;
    const series = byName.get(name).map(({ title, ends, values }, index) => ({
      label: title.startsWith("Factor") ? title : label(name),
      colour: COLOURS[index],
      ends,
      values,
    }));
    this.#steps.draw(stairs(series, horizon, { label: label(name), readout: (value) => significant(value, 4) }));
  }
}

/** Series that step at their own `ends`, on one axis from today to the `horizon`. A last value holds for good. */
function stairs(series, horizon, y) {
  const inside = series.flatMap(({ ends }) => ends).filter((end) => end > 0 && end < horizon);
  const times = [0, ...new Set(inside), horizon].sort((a, b) => a - b);
  const valueAt = ({ ends, values }, years) => values.at(ends.findIndex((end) => end >= years));
  return {
    x: { ...termAxis("Time from now", times), isStepped: true },
    y,
    series: series.map((each) => ({ ...each, values: times.map((years) => valueAt(each, years)) })),
  };
}
