// The progress of a fit.

import { button, h } from "../../ui/dom.js";
import { basisPoints, whole } from "../../ui/format.js";

export class Progress {
  #bar = h("progress", { ariaLabel: "Progress of the fit" });
  #text = h("span");

  constructor(onStop) {
    this.element = h("div.progress", this.#bar, this.#text, button("Stop", onStop));
  }

  show = (progress) => {
    if (!progress) {
      this.#bar.removeAttribute("value");
      this.#text.textContent = "Reading the chain…";
      return;
    }
    const { fraction, rmse_vol, evaluations } = progress;
    this.#bar.value = fraction;
    this.#text.textContent = rmse_vol
      ? `Fitting: RMSE ${basisPoints(rmse_vol)} after ${whole(evaluations)} evaluations`
      : "Fitting…";
  };
}
