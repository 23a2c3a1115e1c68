// The inputs that Price and Expansion share.

import { MODELS, SYMBOLS, modelName, modelState } from "../state/models.js";
import { fill, h } from "../ui/dom.js";
import { group, row } from "../ui/form.js";
import { basisPoints } from "../ui/format.js";

const TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

export function modelInputs(form, store, models) {
  const options = models.map(({ type }) => [type, modelName(type)]);
  return group(
    "Model",
    row(form.select({ key: "model", label: "Model", options }), presetField(form, store)),
    equations(form, models),
    models.map((model) => model.parameters.map((parameter) => parameterField(form, model.type, parameter))),
  );
}

export function marketInputs(form) {
  const fields = row(
    form.text({ key: "market.spot", label: "Spot" }),
    form.text({ key: "market.rate", label: "Rate" }),
    form.text({ key: "market.dividend_yield", label: "Dividend" }),
  );
  // In a narrow box, the first time of a curve would pass for a flat rate.
  const widenCurves = (_, state) =>
    fields.classList.toggle("stacked", `${state["market.rate"]}${state["market.dividend_yield"]}`.includes(":"));
  const hint = "Yields are 0.02 or 2%, or a curve: 3m:2%, 1y:3%";
  return group("Market", form.custom({ key: "market", hint }, fields, widenCurves));
}

export function toleranceField(form) {
  const options = TOLERANCES.map((tolerance) => [String(tolerance), `${basisPoints(tolerance)} of vol`]);
  return form.select({ key: "tolerance", label: "Tolerance", options });
}

export const parameterLabel = (name) => h("span.symbol", SYMBOLS[name] ?? name);

/** The preset is not kept in the state: it is whichever one the parameters match. */
function presetField(form, store) {
  const select = h("select");
  const presets = (type) => MODELS.get(type)?.presets ?? {};
  const stateOf = (type, name) => modelState({ type, ...presets(type)[name] });
  let listed = null;
  select.addEventListener("change", () => store.set(stateOf(store.state.model, select.value)));
  return form.custom({ key: "preset", label: "Preset" }, select, (_, state) => {
    const names = Object.keys(presets(state.model));
    if (listed !== state.model) {
      listed = state.model;
      fill(
        select,
        names.map((name) => h("option", name)),
        h("option", { value: "", disabled: true }, "Your own"),
      );
    }
    const matches = (name) => Object.entries(stateOf(state.model, name)).every(([key, text]) => state[key] === text);
    select.value = names.find(matches) ?? "";
  });
}

function equations(form, models) {
  const element = h("div.equations");
  return form.custom({ key: "equations" }, element, (_, state) => {
    const lines = models.find(({ type }) => type === state.model)?.equations ?? [];
    fill(
      element,
      lines.map((line) => h("div", line)),
    );
  });
}

function parameterField(form, type, { name, description, maximum, is_list }) {
  const span = MODELS.get(type)?.sliders[name];
  const spec = {
    key: `model.${name}`,
    label: [parameterLabel(name), " ", description],
    when: (state) => state.model === type,
  };
  return span
    ? form.slider({ ...spec, span, limit: maximum })
    : form.text({ ...spec, hint: is_list && "Coefficients in y, constant first" });
}
