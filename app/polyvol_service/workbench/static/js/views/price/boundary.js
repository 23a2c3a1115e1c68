// The exercise boundary of an American or a Bermudan: the spot beyond which it pays to exercise, as time goes by.

import { Chart, rampColour } from "../../ui/chart.js";
import { card, h } from "../../ui/dom.js";
import { significant } from "../../ui/format.js";
import { evenly } from "../../ui/lists.js";

const MOST_STRIKES = 5;
const NOTE = "Exercise pays once the spot is beyond its strike's line, if volatility is then as it is today.";
const NEVER = {
  call: "Early exercise pays at no spot. A call needs dividends or a negative rate for that.",
  put: "Early exercise pays at no spot. A put needs a rate above 0, or above the dividend yield, for that.",
};

export class Boundary {
  #chart = new Chart("Exercise boundary");
  #title = h("span");
  element = card({ title: this.#title, note: NOTE, kind: ".tall" }, this.#chart.element);

  show(body, slice) {
    this.element.hidden = !slice.exercise_curve;
    if (!slice.exercise_curve) return;
    this.#title.textContent = `Exercise boundary, ${slice.label}`;
    this.#chart.draw(boundaryChart(slice, body.contracts[0], body.market.spot));
  }
}

function boundaryChart({ strikes, maturity, converged, exercise_curve: curve }, { type, side }, spot) {
  const rows = evenly([...strikes.keys()], MOST_STRIKES);
  const lines = rows.flatMap((row, place) => {
    const line = {
      label: `Strike ${significant(strikes[row], 6)}`,
      colour: rampColour(place, rows.length),
      style: type === "bermudan" ? "dots" : "line",
      marksLoneValues: true, // a call may be worth exercising only just before a dividend
    };
    const far = { ...line, label: `${line.label}, far side`, style: "dashed", values: curve.far_boundary[row] };
    return [{ ...line, values: curve.boundary[row] }, far].filter(({ values }) => values.some(Number.isFinite));
  });
  const isEverEarly = lines.some(({ values }) => values.slice(0, -1).some(Number.isFinite));
  if (!isEverEarly) return { empty: NEVER[side] };
  return {
    x: {
      label: "Years from now",
      values: curve.times,
      range: [0, 1.01 * maturity],
      readout: (years) => significant(years, 3),
    },
    y: {
      label: converged ? "Critical spot" : "Critical spot, not converged",
      readout: (value) => significant(value, 5),
    },
    series: [
      ...lines,
      { label: "Spot today", colour: "var(--ink)", style: "dotted", values: curve.times.map(() => spot) },
    ],
  };
}
