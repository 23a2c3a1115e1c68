// The inputs of the Risk view.

import { OPTIONS } from "../../state/file_options.js";
import { roundStep, tidy } from "../../state/parse.js";
import { button } from "../../ui/dom.js";
import { group, row } from "../../ui/form.js";
import { basisField, unitsField } from "../inputs/greeks.js";
import { marketInputs, toleranceField } from "../inputs/market.js";
import { modelInputs } from "../inputs/model.js";

const HEADINGS = "quantity,type,side,maturity,strike";
const HINT = "Headings are a contract's terms, or symbol. A row with only a quantity is the underlying";

/** Short options near the money, hedged with longer ones further out, and with the underlying. */
export function exampleBook(state) {
  const spot = Number(state["market.spot"]) || 100;
  const step = roundStep(spot / 40);
  const strike = (share) => tidy(step * Math.round((share * spot) / step));
  return [
    HEADINGS,
    `-1000,european,call,1m,${strike(1.03)}`,
    `-1000,european,put,3m,${strike(0.95)}`,
    `500,european,put,6m,${strike(0.9)}`,
    `600,european,call,1y,${strike(1.1)}`,
    `400,european,put,2y,${strike(0.8)}`,
    "50,,,,",
  ].join("\n");
}

export function riskControls(form, store, source, catalogue) {
  const back = button("Type positions instead", () => store.set({ book: "" }));
  const spelling = (name) => {
    const { label, choices } = OPTIONS[name];
    return form.select({ key: `risk.${name}`, label, options: [["", "Automatic"], ...Object.entries(choices)] });
  };
  return [
    group(
      "Positions",
      form.text({
        key: "positions",
        label: "Typed positions",
        hint: HINT,
        placeholder: `${HEADINGS}\n-100,european,put,3m,95`,
        hasLines: true,
        mostLines: 12,
        kind: ".book",
        when: (state) => !state.book,
      }),
      form.custom({ key: "book" }, source.element, source.show),
      form.custom({ key: "book.typed", when: (state) => Boolean(state.book) }, back, () => {}),
      form.fold(
        { key: "book.reading", title: "How to read them" },
        row(
          form.text({ key: "risk.underlying", label: "Underlying", placeholder: "The only one" }),
          form.text({ key: "risk.multiplier", label: "Multiplier", placeholder: "1" }),
        ),
        row(spelling("date_order"), spelling("decimal")),
      ),
    ),
    group(
      "Scenarios",
      form.text({ key: "risk.spots", label: "Moves of the spot" }),
      row(
        form.text({ key: "risk.vols", label: "Moves of vol" }),
        form.text({ key: "risk.days", label: "Days that pass" }),
      ),
      form.text({ key: "risk.tenors", label: "Tenors of vega", placeholder: "None" }),
    ),
    marketInputs(form),
    modelInputs(form, store, catalogue),
    group("Results", row(basisField(form, "risk.basis"), toleranceField(form)), unitsField(form)),
  ];
}
