// Which method `auto` takes, and why.

import { time } from "../../state/parse.js";
import { button, fill, h } from "../../ui/dom.js";
import { basisPoints, fixed, methodName } from "../../ui/format.js";
import { LADDER } from "./requests.js";

export function verdict(answer) {
  const { auto } = answer;
  if (auto.error) return h("p", auto.error.message);
  const choice = h("p.verdict", "Auto takes the ", h("strong", methodName(auto.method).toLowerCase()), " here.");
  return [choice, h("p", reason(answer))];
}

function reason({ question, series, truth, auto }) {
  if (series.error?.code === "not_polynomial") {
    return "The log price is not a polynomial process in this model, so there is no polynomial series.";
  }
  const kurtosis = truth.kurtosis === null ? "too large to compute" : fixed(truth.kurtosis - 3, 2);
  const check =
    "The polynomial series must show light tails, and partial sums that settle within " +
    `${basisPoints(question.setting.tolerance)} at every strike, far wings and digitals included.`;
  if (auto.method === "polynomial") return `${check} It passes, with an excess kurtosis of ${kurtosis}.`;
  const despite = series.converged
    ? " The price shown is within the tolerance, but the choice never depends on one strike."
    : "";
  return `${check} It fails, with an excess kurtosis of ${kurtosis}.${despite}`;
}

/** A button for each of a range of maturities, which says what `auto` takes there. */
export class Ladder {
  #steps;

  constructor(onChoice) {
    this.#steps = LADDER.map((label) => button(label, () => onChoice(label)));
    this.element = h("div.ladder", { role: "group", ariaLabel: "Method by maturity" }, this.#steps);
  }

  show({ question, ladder }) {
    this.#steps.forEach((step, index) => {
      const [label, method = "failed"] = [LADDER[index], ladder[index].method];
      step.dataset.method = method;
      step.ariaPressed = String(time(label) === question.contract.maturity);
      fill(step, h("b", label), " ", h("span", method));
    });
  }
}
