// How the file was read. Each choice of the reader is shown in the field that overrides it.

import { noOptions, OPTIONS } from "../../state/file_options.js";
import { badge, button, fill, h } from "../../ui/dom.js";
import { counted, significant } from "../../ui/format.js";
import { notices, noticesOf } from "../../ui/messages.js";
import { Columns } from "./columns.js";

const SOURCES = {
  given: "Yours",
  file: "From the file",
  venue: "The venue's rule",
  inferred: "Inferred",
  assumed: "Assumed",
};
const LAYOUTS = {
  long: "A row for each option",
  calls_beside_puts: "Calls beside puts",
  vol_matrix: "A matrix of vols",
};
const HINT = "Grey values are the reader's own. Type or choose to overrule one, and the file is read again.";

export class Reading {
  #fields;
  #columns;
  #gist = h("span.gist");
  #columnsTitle = h("h3", "What each column holds");
  #warnings = h("div.reading-warnings");
  #chain = null;

  constructor(form, store) {
    this.#columns = new Columns(store);
    this.#fields = Object.entries(OPTIONS).map(([name, option]) => optionField(form, name, option));
    const reset = button("Undo my changes", () => store.set(noOptions()));
    const details = h(
      "details.reading",
      h("summary", h("h2", "How the file was read"), this.#gist),
      h("header", h("p.hint", HINT), reset),
      h(
        "div.field-grid",
        this.#fields.map(({ element }) => element),
      ),
      this.#columnsTitle,
      form.custom({ key: "file.columns" }, this.#columns.element, this.#columns.write),
    );
    this.element = form.custom({ key: "reading" }, details, (_, state) => {
      if (state.chain !== this.#chain) this.show({});
      this.#chain = state.chain;
      reset.disabled = !Object.keys(noOptions()).some((key) => state[key]);
    });
    this.element.append(this.#warnings);
  }

  /** `answer` is that of /v1/quotes, or its refusal, which has the reading as far as it got. */
  show = ({ reading = {}, headings = reading.headings, layout, quotes, expiries, warnings = [] }) => {
    for (const field of this.#fields) field.show(reading);
    this.#columns.show({ ...reading, headings });
    this.#columnsTitle.hidden = !headings?.length;
    const assumed = Object.keys(OPTIONS).filter((name) => reading.sources?.[name] === "assumed");
    const facts = quotes && [
      LAYOUTS[layout],
      `${counted(quotes.length, "quote")} on ${counted(expiries.length, "expiry", "expiries")}`,
      reading.spot && `spot ${significant(reading.spot, 8)}`,
      reading.valuation_time?.slice(0, 16).replace("T", " "),
      OPTIONS.exercise.choices[reading.exercise],
    ];
    fill(
      this.#gist,
      facts && h("span.aside", facts.filter(Boolean).join(" · ")),
      assumed.length > 0 && badge("warn", `${assumed.length} assumed`),
    );
    fill(this.#warnings, notices(noticesOf({ warnings }, "chain")));
  };
}

function optionField(form, name, { label, choices, example, hasLines }) {
  const spec = { key: `file.${name}`, label, hint: " ", hasLines };
  const element = choices ? form.select({ ...spec, options: [["", ""], ...Object.entries(choices)] }) : form.text(spec);
  const [control, source] = [element.querySelector("[name]"), element.querySelector(".hint")];

  function show({ [name]: used, sources: { [name]: from } = {} }) {
    const isOwn = from && from !== "given" && typeof used !== "object";
    if (choices) control.options[0].textContent = (isOwn && choices[used]) || "Automatic";
    else control.placeholder = isOwn ? brief(used) : "";
    source.textContent = SOURCES[from] ?? (example ? `Such as ${example}` : "");
    source.classList.toggle("assumed", from === "assumed");
  }
  return { element, show };
}

/** Short enough for its box: "2026-03-13 16:00-04:00". */
function brief(value) {
  return Number.isFinite(value) ? significant(value, 10) : value.replace(/T(\d\d:\d\d):00(?=[+-]|$)/, " $1");
}
