// Fields that edit the state, each with a place for its own error.

import { h, uniqueId } from "./dom.js";
import { capital } from "./format.js";
import { inPageWords } from "./wording.js";

const TYPING_PAUSE_MS = 300;
const MOST_LINES = 6; // a longer list scrolls

/**
 * Each method makes a field from `{key, label, hint, about, when}` and returns its element. The `hint` stands under it,
 * and `about` is its tooltip. `when(state)` says whether the field applies; one that does not is hidden. An `owner`
 * tells apart fields of one label, in errors. A box of text that `hasLines` takes a list, and grows with it.
 */
export class Form {
  #store;
  #fields = [];

  constructor(store) {
    this.#store = store;
  }

  text(spec) {
    const { input, write } = this.#textInput(spec);
    return this.custom(spec, input, write);
  }

  /** A number that is typed or dragged. `span` is the slider's [lowest, highest, step]; it stretches up to `limit`. */
  slider({ span: [min, max, step], limit = max, ...spec }) {
    const { input, write } = this.#textInput(spec);
    const range = h("input", { type: "range", name: `${spec.key}.slider`, min, max, step });
    range.addEventListener("input", () => this.#store.set({ [spec.key]: range.value }));
    const element = this.custom({ ...spec, kind: ".slider" }, input, (text) => {
      write(text);
      if (text === range.value) return; // the scale must hold still under a drag
      range.max = Number(text) > max ? Math.min(1.5 * Number(text), limit) : max;
      range.value = Number(text);
    });
    input.after(range);
    range.ariaLabel = element.querySelector("label").textContent;
    return element;
  }

  /** `options` are `[value, label]` pairs. */
  select({ options, ...spec }) {
    const select = h(
      "select",
      options.map(([value, label]) => h("option", { value }, label)),
    );
    select.addEventListener("change", () => this.#store.set({ [spec.key]: select.value }));
    const accepts = (text) => options.some(([value]) => value === text);
    return this.custom({ ...spec, accepts }, select, (text) => (select.value = text));
  }

  /** Checkboxes, for a key whose text is the chosen values with spaces between. */
  checks({ options, ...spec }) {
    const boxes = options.map(([value]) => h("input", { type: "checkbox", name: spec.key, value }));
    const labels = options.map(([, label], index) => h("label", boxes[index], h("span", label)));
    const group = h("div.checks", { role: "group", ariaLabel: spec.label ?? options[0][1] }, labels);
    group.addEventListener("change", () => {
      this.#store.set({
        [spec.key]: boxes
          .filter((box) => box.checked)
          .map((box) => box.value)
          .join(" "),
      });
    });
    const write = (text) => boxes.forEach((box) => (box.checked = text.split(" ").includes(box.value)));
    return this.custom(spec, group, write);
  }

  /**
   * Fields that are folded away under a `title`, beside which `status(state)` says what they hold. The fold opens or
   * closes by itself whenever `isOpen(state)` changes.
   */
  fold({ key, title, status, when, isOpen = () => false }, ...fields) {
    let wasOpen = false;
    const aside = h("span.aside");
    const content = h("div.fields", { role: "group", ariaLabel: title }, fields);
    const details = h("details.fold", h("summary", title, aside), content);
    return this.custom({ key: `${key}.fold`, when }, details, (_, state) => {
      aside.textContent = status?.(state) ?? "";
      if (isOpen(state) !== wasOpen) details.open = wasOpen = !wasOpen;
    });
  }

  /** Any control. `write(text, state)` puts the state into it. */
  custom({ key, label, owner, hint, about, when, accepts, kind = "" }, control, write) {
    const error = h("p.field-error", { id: uniqueId() });
    const help = hint && h("p.hint", { id: uniqueId() }, hint);
    Object.assign(control, { id: uniqueId(), name: key });
    control.setAttribute("aria-describedby", help ? `${error.id} ${help.id}` : error.id);
    const element = h(`div.field${kind}`, label && h("label", { htmlFor: control.id }, label), control, error, help);
    if (about) element.title = about;
    this.#fields.push({ key, owner, when, accepts, element, control, error, write });
    return element;
  }

  /** Show the state. Returns a fault for each choice that is not on offer, as in an address edited by hand. */
  sync(state) {
    for (const field of this.#fields) field.element.hidden = field.when ? !field.when(state) : false;
    const shown = this.#shown();
    for (const { key, write } of shown) write(state[key], state);
    const unknown = shown.filter(({ key, accepts }) => accepts && !accepts(state[key]));
    return unknown.map(({ key }) => ({ field: key, message: "Choose one of these" }));
  }

  /** Put each fault beside its field, and clear all others. Returns every fault as a sentence. */
  showFaults(faults) {
    const byField = Map.groupBy(faults, ({ field }) => this.#fieldAt(field));
    for (const field of this.#fields) {
      const [fault] = byField.get(field) ?? [];
      // Some messages begin with the name of a parameter, which has no capital.
      const text = fault ? inPageWords(located(fault, field)) : "";
      const message = text.replace(/^(must|is|has|lies|needs|entry|give)\b/, capital);
      if (field.error.textContent !== message) field.error.textContent = message;
      field.control.ariaInvalid = fault ? "true" : null;
      if (fault) unfold(field.element);
    }
    return [...byField].map(([field, [fault]]) => {
      const message = located(fault, field).replace(/\.?$/, ".");
      return `${nameOf(field) || fault.field}${/^is needed:/.test(message) ? "" : ":"} ${message}`;
    });
  }

  #shown() {
    return this.#fields.filter(({ element }) => !element.hidden);
  }

  /** The field at a path, or else at the nearest path above it: "market.rate" holds "market.rate.times[1]". */
  #fieldAt(path) {
    const above = path.replace(/(\.[^.[]*|\[\d+\])$/, "");
    return this.#shown().find(({ key }) => key === path) ?? (above === path ? undefined : this.#fieldAt(above));
  }

  #textInput({ key, placeholder = "", hasLines = false, mostLines = MOST_LINES }) {
    const properties = { autocomplete: "off", spellcheck: false, placeholder };
    const input = hasLines
      ? h("textarea.lines", { ...properties, wrap: "off", rows: 1 })
      : h("input", { ...properties, type: "text" });
    const grow = () => {
      if (hasLines) input.rows = Math.min(input.value.split("\n").length, mostLines);
    };
    let timer = null;
    const commit = () => {
      clearTimeout(timer);
      timer = null;
      if (input.value !== this.#store.state[key]) this.#store.set({ [key]: input.value });
    };
    input.addEventListener("change", commit);
    input.addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(commit, TYPING_PAUSE_MS);
      grow();
    });
    const write = (text) => {
      if (timer !== null || input.value === text) return; // text that is still being typed is newer than the state
      input.value = text;
      grow();
    };
    return { input, write };
  }
}

function unfold(element) {
  const fold = element.parentElement.closest("details");
  if (!fold) return;
  fold.open = true;
  unfold(fold);
}

function nameOf(field) {
  const label = field?.element.querySelector(":scope > label")?.textContent ?? field?.control.ariaLabel;
  return [field?.owner, label].filter(Boolean).join(", ");
}

/** In a list of sixty lines, a message must say which is meant. The service counts from 0, and people from 1. */
function located({ field: path, message }, field) {
  if (!field?.control.matches(".lines")) return message;
  const [, index] = /\[(\d+)\][.\w]*$/.exec(path) ?? [];
  const whole = index ? `entry ${index}: ${message}` : message;
  return whole.replace(/\bentry (\d+)/g, (_, place) => `entry ${Number(place) + 1}`);
}

export const group = (title, ...fields) => h("section.group", title && h("h2", title), fields);

export const row = (...fields) => h("div.field-row", fields);
