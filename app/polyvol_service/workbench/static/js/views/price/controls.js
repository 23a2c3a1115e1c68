// The inputs of the Price view. Those of a contract are made from its schema.

import { CONTRACTS, isSchedule, TERM_DEFAULTS } from "../../state/contracts.js";
import { fill, h } from "../../ui/dom.js";
import { group, row } from "../../ui/form.js";
import { capital, METHODS, words } from "../../ui/format.js";
import { inPageWords } from "../../ui/wording.js";
import { basisField, GREEKS, unitsField } from "../inputs/greeks.js";
import { marketInputs, toleranceField } from "../inputs/market.js";
import { modelInputs } from "../inputs/model.js";

const SCHEDULE = "A count, every 1w, or dates, up to each maturity";
const STRIKES = {
  price: "A list or a range, as prices or in % of the spot",
  ratio: "A list or a range of ratios",
  variance: "Variances: 20% of vol is 0.04",
  vol: "Vols, as 0.2 or 20%",
};
const POINTS = "Each is price:payoff, as amounts or in % of the spot";
const FEW_TERMS = 7; // with more, lists that may be left empty share a row too, so that the market stays in sight

export function priceControls(form, store, catalogue) {
  return [contractInputs(form), marketInputs(form), modelInputs(form, store, catalogue), resultInputs(form)];
}

function contractInputs(form) {
  const types = [...CONTRACTS].map(([type, { title }]) => [type, title]);
  const fields = [...CONTRACTS].map(([type, { terms, maturitiesKey, hasMaturity }]) => {
    const when = (state) => state.contract === type;
    const hint = terms.some(({ path }) => path === "start") && "From the start, unless they are dates";
    const place = (term) => (term.path === "side" ? "first" : isWide(term, terms.length) ? "wide" : "narrow");
    const { first, wide, narrow } = Object.groupBy(terms, place);
    const make = (some = [], kind = "") => some.map((term) => termField(form, term, { when, kind }));
    const placeholder = hasMaturity ? "" : "The last date that is listed below";
    const maturities = form.text({ key: maturitiesKey, label: "Maturities", when, kind: ".wide", hint, placeholder });
    return [
      make(first),
      maturities,
      make(
        wide?.toSorted((a, b) => b.isRequired - a.isRequired),
        ".wide",
      ),
      make(narrow),
    ];
  });
  const help = h("div.help");
  const describe = (_, state) => {
    const { pays = "", terms = [] } = CONTRACTS.get(state.contract) ?? {};
    const described = terms.filter(({ description }) => description);
    const lines = described.map(({ title, description }) => h("p", h("b", title), " ", inPageWords(description)));
    fill(help, h("p", inPageWords(pays)), lines);
  };
  return group(
    "Contract",
    h("div.terms", form.select({ key: "contract", label: "Type", options: types }), fields),
    h("div.folds", form.fold({ key: "help", title: "What it pays" }, form.custom({ key: "help" }, help, describe))),
  );
}

function isWide({ kind, shape, isRequired }, count) {
  return kind === "points" || (["list", "count_or_list"].includes(shape) && (isRequired || count <= FEW_TERMS));
}

function termField(form, term, place) {
  const { key, path, kind, title, description, blank, usual, isRequired } = term;
  const spec = { key, label: title, about: description?.replaceAll("`", ""), ...place };
  if (kind === "flag") return form.checks({ ...spec, label: undefined, options: [["on", title]], kind: ".flag" });
  if (kind === "choice") {
    const value = (choice) => (choice === usual && !TERM_DEFAULTS[key] ? "" : choice);
    return form.select({
      ...spec,
      options: term.choices.map((each) => [value(each), term.labels?.[each] ?? words(each)]),
    });
  }
  const hint = isSchedule(term) ? SCHEDULE : kind === "points" ? POINTS : path === "strikes" && STRIKES[kind];
  const placeholder = capital(blank ?? (isRequired && !term.parent ? "" : String(usual ?? "") || "None"));
  return form.text({ ...spec, hint: place.kind && hint, placeholder });
}

function resultInputs(form) {
  const methods = [["auto", "Auto"], ...Object.entries(METHODS)];
  return group(
    "Results",
    basisField(form, "basis"),
    form.checks({ key: "greeks", label: "Greeks", options: GREEKS.map((name) => [name, words(name)]) }),
    form.checks({ key: "sensitivities", options: [["all", "Sensitivities to every parameter"]] }),
    unitsField(form),
    row(form.select({ key: "method", label: "Method", options: methods }), toleranceField(form)),
  );
}
