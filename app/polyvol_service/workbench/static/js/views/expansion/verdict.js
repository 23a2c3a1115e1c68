// Which method `auto` takes, and why.

import { time } from "../../state/parse.js";
import { button, fill, h } from "../../ui/dom.js";
import { basisPoints, fixed, methodName } from "../../ui/format.js";
import { LADDER } from "./requests.js";

export function verdict({ question, series, truth, auto }) {
  if (auto.error) return h("p", auto.error.message);
  const tolerance = basisPoints(question.setting.tolerance);
  const tails = truth.kurtosis === null ? "too large to compute" : fixed(truth.kurtosis - 3, 2);
  let reason = `It takes the polynomial series only where the tails are light and the partial sums settle within ${tolerance} at every strike, the far wings too. Here that check fails, with an excess kurtosis of ${tails}.`;
  if (auto.method === "polynomial") {
    reason = `The tails are light, with an excess kurtosis of ${tails}, and with the default auxiliary density the partial sums settle within ${tolerance} at every strike, the far wings too.`;
  } else if (series.error?.code === "not_polynomial") {
    reason = "The log price is not a polynomial process in this model, so the paper's series does not apply.";
  }
  return [h("p.verdict", "Auto takes the ", h("strong", methodName(auto.method).toLowerCase()), " here."), h("p", reason)];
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
