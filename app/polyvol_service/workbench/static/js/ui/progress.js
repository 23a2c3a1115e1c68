// How far a view's work has come, with buttons to stop it and to start it again.

import { button, h } from "./dom.js";

export class Progress {
  #bar = h("progress", { ariaLabel: "Progress of the work" });
  #text = h("span");

  constructor(onStop, onRestart) {
    this.element = [
      h("div.progress.running", button("Stop", onStop), this.#bar, this.#text),
      h("div.progress.stopped", button("Start again", onRestart), h("span", "Stopped before the end.")),
    ];
  }

  /** With no `fraction`, the bar only says that work goes on. */
  show(text, fraction) {
    this.#text.textContent = text;
    if (fraction) this.#bar.value = fraction;
    else this.#bar.removeAttribute("value");
  }
}
