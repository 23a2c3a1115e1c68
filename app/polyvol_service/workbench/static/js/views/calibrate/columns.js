// The headings of a file, each with a menu of what its column holds.

import { givenColumns } from "../../state/file_options.js";
import { BadText } from "../../state/parse.js";
import { fill, h } from "../../ui/dom.js";
import { words } from "../../ui/format.js";

const KEY = "file.columns";
const MOST_HEADINGS = 200;
const NOT_READ = "";
const IN_MATRIX = "matrix";
const CELLS = "*"; // the service's heading for all the cells of a matrix
const PER_SIDE = ["bid", "ask", "price", "last", "implied_vol", "bid_vol", "ask_vol", "delta", "symbol"];
const FIELDS = {
  Option: [
    "strike",
    "moneyness",
    "expiry",
    "expiry_time",
    "days_to_expiry",
    "side",
    "is_call",
    "exercise",
    "am_settlement",
  ],
  Quote: [...PER_SIDE, "weight"],
  Market: [
    "underlying",
    "root",
    "spot",
    "spot_bid",
    "spot_ask",
    "valuation_time",
    "time_of_day",
    "forward",
    "discount",
    "rate",
    "dividend_yield",
  ],
  "Calls beside puts": ["call", "put"].flatMap((side) => PER_SIDE.map((field) => `${side}_${field}`)),
};

export class Columns {
  element = h("div.field-grid.columns", { role: "group", ariaLabel: "Columns" });
  #store;
  #reading = { headings: [], columns: {} };
  #menus = new Map();
  // Arrow keys take a menu through other headings' fields. So choices are kept by heading, and those come back.
  #choices = new Map();
  #recognised = new Map();
  #written = "";

  constructor(store) {
    this.#store = store;
  }

  /** `reading` is the service's, whole or as far as it got. */
  show({ headings: own = [], columns = {}, unused = own }) {
    const headings = Object.values(columns).includes(CELLS) ? [...own, CELLS] : own;
    const isNew = JSON.stringify(headings) !== JSON.stringify(this.#reading.headings);
    this.#reading = { headings, columns, unused };
    if (isNew) this.#list();
    for (const [field, heading] of Object.entries(columns)) {
      if (!this.#choices.has(heading)) this.#recognised.set(heading, field);
    }
    this.write(this.#store.state[KEY]);
  }

  write = (text) => {
    const given = readable(text);
    if (text !== this.#written) {
      this.#written = text;
      this.#choices = new Map([...given].map(([field, heading]) => [heading || Symbol(field), [field, heading]]));
    }
    const { columns, unused } = this.#reading;
    const read = Object.entries(columns).filter(([field]) => !given.has(field));
    const fieldOf = new Map([...read, ...given].map(([field, heading]) => [heading, field]));
    for (const [heading, menu] of this.#menus) {
      const isMatrix = !unused.includes(heading) && !Object.values(columns).includes(heading);
      menu.value = fieldOf.get(heading) ?? (isMatrix ? IN_MATRIX : NOT_READ);
    }
  };

  #list() {
    const { headings, columns } = this.#reading;
    const listed = headings.filter((each, index) => index < MOST_HEADINGS || Object.values(columns).includes(each));
    this.#recognised.clear();
    this.#menus = new Map(listed.map((heading) => [heading, menuOfFields((field) => this.#choose(heading, field))]));
    fill(
      this.element,
      [...this.#menus].map(([heading, menu]) => h("label.field", caption(heading), menu)),
      listed.length < headings.length && h("p.hint", `These are the first ${MOST_HEADINGS} columns.`),
    );
  }

  #choose(heading, field) {
    this.#choices.delete(heading);
    this.#choices.set(heading, field ? [field, heading] : [this.#recognised.get(heading), ""]);
    const choices = [...this.#choices.values()].filter(([name]) => name);
    const withHeadingsLast = choices.toSorted(([, a], [, b]) => Boolean(a) - Boolean(b));
    this.#written = choices.length ? JSON.stringify(Object.fromEntries(withHeadingsLast)) : "";
    this.#store.set({ [KEY]: this.#written });
  }
}

const caption = (heading) => h("span", { title: heading }, heading === CELLS ? "(matrix cells)" : heading);

function readable(text) {
  try {
    return givenColumns(text);
  } catch (error) {
    if (error instanceof BadText) return new Map(); // the question reports it
    throw error;
  }
}

function menuOfFields(onChoice) {
  const option = (field) => h("option", { value: field }, words(field));
  const menu = h(
    "select",
    h("option", { value: NOT_READ }, "Not read"),
    h("option", { value: IN_MATRIX, disabled: true, hidden: true }, "In the matrix"),
    Object.entries(FIELDS).map(([label, fields]) => h("optgroup", { label }, fields.map(option))),
  );
  menu.addEventListener("change", () => onChoice(menu.value));
  return menu;
}
