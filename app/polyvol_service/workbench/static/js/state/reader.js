// Reads the parts of a request out of the state.

import { Refusal } from "../service/refusal.js";
import { BadText, number, numbers, rate } from "./parse.js";

/** Collects a fault for every field that cannot be read, so that all are shown at once. */
export class Reader {
  #faults = [];

  constructor(state) {
    this.state = state;
  }

  read(key, parse = number) {
    try {
      return parse(this.state[key]);
    } catch (error) {
      if (!(error instanceof BadText)) throw error;
      this.#faults.push({ field: key, message: error.message });
    }
  }

  /** Undefined, and so left out of the request, where the field is empty. */
  optional(key, parse = number) {
    return this.state[key].trim() ? this.read(key, parse) : undefined;
  }

  model(models) {
    const { type, parameters } = models.find((model) => model.type === this.state.model);
    const values = parameters.map(({ name, is_list }) => [
      name,
      this.read(`model.${name}`, is_list ? numbers : number),
    ]);
    return { type, ...Object.fromEntries(values) };
  }

  market() {
    return {
      spot: this.read("market.spot"),
      rate: this.optional("market.rate", rate),
      dividend_yield: this.optional("market.dividend_yield", rate),
    };
  }

  /** Throws a Refusal if anything read so far was faulty. */
  check() {
    if (this.#faults.length) throw new Refusal(this.#faults[0].message, this.#faults);
  }
}
