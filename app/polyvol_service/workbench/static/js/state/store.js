// The state is a flat map from each field's key to its text. The fragment of the address holds it.

import { defaultState, NEW_WORK } from "./defaults.js";
import { PARTS } from "./parts.js";

const WRITE_INTERVAL_MS = 350; // browsers refuse a page that rewrites its address much more often

export class Store {
  state = readAddress();
  #listeners = [];
  #lastWrite = -Infinity;
  #timer = null;

  constructor() {
    addEventListener("popstate", () => {
      clearTimeout(this.#timer);
      this.#publish(readAddress());
    });
  }

  subscribe(listener) {
    this.#listeners.push(listener);
  }

  set(changes) {
    this.#publish(changed(this.state, changes));
    clearTimeout(this.#timer);
    const delay = this.#lastWrite + WRITE_INTERVAL_MS - performance.now();
    if (delay > 0) this.#timer = setTimeout(() => this.#write(), delay);
    else this.#write();
  }

  /** Like `set`, as a step that the Back button undoes. */
  navigate(changes) {
    this.#write();
    history.pushState(null, "", this.address(changes));
    this.#publish(changed(this.state, changes));
    scrollTo(0, 0);
  }

  /** The address of this state after `changes`. Presets and examples are spelled out, so that a link outlives them. */
  address(changes = {}) {
    const state = changed(this.state, changes);
    const defaults = defaultState(state);
    const isSpelledOut = (key) => state[partOf(key)] || (key.startsWith(`${state.contract}.`) && defaults[key]);
    const entries = Object.entries(state).filter(([key, text]) => text !== defaults[key] || isSpelledOut(key));
    return new URL(`#${new URLSearchParams(entries)}`, location.href).href;
  }

  #write() {
    clearTimeout(this.#timer);
    this.#lastWrite = performance.now();
    history.replaceState(null, "", this.address());
  }

  #publish(state) {
    this.state = state;
    for (const listener of this.#listeners) listener();
  }
}

const partOf = (key) => PARTS.find((part) => key === part || key.startsWith(`${part}.`));

/** A part of another type starts from its own parameters. */
function changed(state, changes) {
  const replaced = PARTS.filter((key) => (changes[key] ?? state[key]) !== state[key]);
  if (!replaced.length) return { ...state, ...changes };
  const others = Object.entries(state).filter(([key]) => !replaced.includes(partOf(key)));
  return { ...defaultState({ ...state, ...changes }), ...Object.fromEntries(others), ...changes };
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const defaults = Object.entries(defaultState(Object.fromEntries(given)));
  const isNew = [...given.keys()].every((key) => key === "view");
  return {
    ...Object.fromEntries(defaults.map(([key, text]) => [key, given.get(key) ?? text])),
    ...(isNew && NEW_WORK),
  };
}
