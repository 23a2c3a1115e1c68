// A fit in figures, and its parameters.

import { modelName } from "../../state/models.js";
import { parametersOf, partsOf } from "../../state/parts.js";
import { convergence, figures, h } from "../../ui/dom.js";
import { basisPoints, counted, duration, percent, significant, whole } from "../../ui/format.js";
import { table } from "../../ui/table.js";
import { modelTitle, parameterLabel } from "../inputs/model.js";

export const fitTitle = (model) => `${modelTitle(partsOf(model).map(({ key, part }) => [key, part.type]))} fit`;

export function fitFigures({ chain, fit }) {
  const entries = [
    ["RMSE in vol", basisPoints(fit.rmse_vol)],
    ["Inside bid-ask", percent(fit.inside_bid_ask, 1)],
    ["Status", convergence(fit.converged)],
    ["Quotes", whole(fit.quotes.length)],
    ["Left out", whole(chain.dropped.length + fit.dropped.length)],
    ["Time", duration(1000 * fit.seconds)],
  ];
  return figures(entries, ".large");
}

/** One table, with descriptions; or for a model of several parts, a brief one for each. The speed goes last. */
export function parameterTables({ model, standard_errors }, { models, jumps, composite }) {
  const kinds = new Map([...models, ...jumps].map(({ type, parameters }) => [type, parameters]));
  const describe = ({ name, type }) =>
    (kinds.get(type)?.find((each) => each.name === name) ?? composite.speed).description;
  const errors = ({ path, value }) =>
    (value.times?.map((_, index) => `${path}[${index}]`) ?? [path]).map((each) => standard_errors[each]);
  const columns = (title, cell) => [
    { title, isText: true, cell },
    { title: "Value", cell: valueCell },
    { title: "Std. error", cell: (row) => span(errors(row), 2) },
  ];
  if (!model.factors) {
    const described = (row) => h("span.wrapped", parameterLabel(row.name), " ", describe(row));
    return table("Parameters", columns("Parameter", described), parametersOf(model));
  }
  const named = (row) => Object.assign(parameterLabel(row.name), { title: describe(row) });
  const byPart = Map.groupBy(parametersOf(model), ({ title, type }) => title || (type ? modelName(type) : "Time"));
  return h(
    "div.parts",
    [...byPart].map(([title, rows]) => table(`Parameters: ${title}`, columns(title, named), rows)),
  );
}

/** Steps are shown by the range of their values, and drawn in full below. */
function valueCell({ value }) {
  if (!value.times) return significant(value, 4);
  return [h("span.aside", counted(value.times.length, "step")), span(value.values, 3)];
}

function span(values, digits) {
  const known = values.filter(Number.isFinite);
  return [...new Set([Math.min(...known), Math.max(...known)].map((each) => significant(each, digits)))].join(" to ");
}

export function forwardVols({ expiries }) {
  const column = (name) => expiries.map((expiry) => expiry[name]);
  return [
    { label: "Model", colour: "var(--accent)", values: column("forward_vol") },
    { label: "Market", colour: "var(--ink)", style: "dotted", values: column("market_forward_vol") },
  ];
}
