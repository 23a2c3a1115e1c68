// The inputs of a model, which Price and Expansion share: its first factor, and the parts that can be added to it.

import { MODELS, modelName, SPEED_SPAN, SYMBOLS } from "../../state/models.js";
import { factorKeys, PARTS, partState } from "../../state/parts.js";
import { hasSteps } from "../../state/times.js";
import { fill, h } from "../../ui/dom.js";
import { group, row } from "../../ui/form.js";
import { stepCount, steppedSlider } from "./stepped.js";

export const typeOptions = (kinds) => kinds.map(({ type }) => [type, modelName(type)]);

export const NONE = ["", "None"];

export const parameterLabel = (name) => h("span.symbol", SYMBOLS[name] ?? name);

export function modelInputs(form, store, { models, jumps, composite }) {
  const added = (part) =>
    form.fold(
      { key: part.key, title: part.owner, when: part.when, status: (state) => modelName(state[part.key]) || "None" },
      partFields(form, store, { ...part, options: [NONE, ...typeOptions(part.kinds)] }),
    );
  const factor = { label: "Model", kinds: models };
  const status = (state) => modelTitle([...factorKeys(state), "jumps"].map((key) => [key, state[key]]));
  return group(
    "",
    form.fold(
      { key: "parameters", title: "Model", status, isOpen: (state) => !isFitted(state) },
      partFields(form, store, { ...factor, key: "model", options: typeOptions(models) }),
      h(
        "div.folds",
        added({ ...factor, key: "factor2", owner: "Second factor" }),
        added({ ...factor, key: "factor3", owner: "Third factor", when: (state) => factorKeys(state).length > 1 }),
        added({ key: "jumps", owner: "Jumps", label: "Law", kinds: jumps }),
        speedInputs(form, store, composite.speed),
      ),
    ),
  );
}

/** "Heston + Kou jumps", from the `[key, type]` of each part. */
export function modelTitle(parts) {
  const names = parts
    .filter(([, type]) => type)
    .map(([key, type]) => modelName(type) + (key === "jumps" ? " jumps" : ""));
  return names.join(" + ");
}

/** Nobody types several parameters to seven digits. */
function isFitted(state) {
  const parameters = Object.keys(state).filter((key) => PARTS.includes(key.split(".")[0]));
  return parameters.filter((key) => /\d{7}/.test(state[key])).length > 1;
}

function partFields(form, store, { key, owner, label, kinds, options, when = () => true }) {
  const isPresent = (state) => when(state) && Boolean(state[key]);
  const parameters = kinds.map(({ type, parameters: listed }) =>
    listed.map((parameter) =>
      parameterField(form, store, parameter, {
        key: `${key}.${parameter.name}`,
        owner,
        span: MODELS.get(type)?.sliders[parameter.name],
        when: (state) => when(state) && state[key] === type,
      }),
    ),
  );
  return [
    row(form.select({ key, owner, label, options, when }), presetField(form, store, key, isPresent)),
    equations(form, key, kinds, isPresent),
    parameters,
  ];
}

function speedInputs(form, store, parameter) {
  const status = ({ speed }) => (hasSteps(speed) ? stepCount(speed) : speed.slice(0, 12));
  const description = "How fast the model's time runs";
  const hint = "It multiplies every drift, variance and intensity: low over a weekend, high on an earnings day";
  return form.fold(
    { key: "speed", title: "Speed of time", status },
    parameterField(form, store, { ...parameter, description }, { key: "speed", span: SPEED_SPAN, hint }),
  );
}

/** The preset is not kept in the state: it is whichever one the parameters match. */
function presetField(form, store, part, when) {
  const select = h("select");
  const presets = (type) => MODELS.get(type)?.presets ?? {};
  const stateOf = (type, name) => partState(part, { type, ...presets(type)[name] });
  let listed = null;
  select.addEventListener("change", () => store.set(stateOf(store.state[part], select.value)));
  const key = part === "model" ? "preset" : `${part}.preset`;
  return form.custom({ key, label: "Preset", when }, select, (_, state) => {
    const type = state[part];
    const names = Object.keys(presets(type));
    if (listed !== type) {
      listed = type;
      fill(
        select,
        names.map((name) => h("option", name)),
        h("option", { value: "", disabled: true }, "Your own"),
      );
    }
    const matches = (name) => Object.entries(stateOf(type, name)).every(([each, text]) => state[each] === text);
    select.value = names.find(matches) ?? "";
  });
}

function equations(form, part, kinds, when) {
  const element = h("div.equations");
  return form.custom({ key: `${part}.equations`, when }, element, (_, state) => {
    const lines = kinds.find(({ type }) => type === state[part])?.equations ?? [];
    fill(
      element,
      lines.map((line) => h("div", line)),
    );
  });
}

function parameterField(form, store, { name, description, maximum, is_list, can_step }, more) {
  const spec = { label: [parameterLabel(name), " ", description], limit: maximum, ...more };
  if (!spec.span) return form.text({ ...spec, hint: is_list && "Coefficients in y, constant first" });
  return can_step ? steppedSlider(form, store, spec, SYMBOLS[name] ?? name) : form.slider(spec);
}
