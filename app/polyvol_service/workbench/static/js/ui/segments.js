// A row of radio buttons that picks what a chart or a table shows.

import { fill, h, uniqueId } from "./dom.js";

export class Segments {
  #name = uniqueId();
  #listed = "";

  constructor(label, onChoice) {
    this.element = h("div.segments", { role: "radiogroup", ariaLabel: label });
    this.element.addEventListener("change", (event) => onChoice(event.target.value));
  }

  /** Offer `[value, label]` pairs, and return the value now chosen: `wanted` if it is among them, or else the first. */
  show(options, wanted) {
    if (JSON.stringify(options) !== this.#listed) {
      // Only then, or the keyboard's focus would be lost with every answer.
      this.#listed = JSON.stringify(options);
      const radio = (value) => h("input", { type: "radio", name: this.#name, value });
      fill(
        this.element,
        options.map(([value, label]) => h("label", radio(value), h("span", label))),
      );
    }
    const [chosen] = options.find(([value]) => value === wanted) ?? options[0] ?? [];
    for (const input of this.element.querySelectorAll("input")) input.checked = input.value === chosen;
    return chosen;
  }
}
