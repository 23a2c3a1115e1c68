// A book's totals, and its positions one by one. A total that lacks a position says so.

import { CONTRACTS } from "../../state/contracts.js";
import { partsOf } from "../../state/parts.js";
import { isDate } from "../../state/times.js";
import { badge, convergence, doubted, figures, h } from "../../ui/dom.js";
import { amountFormat, counted, significant, tenor, whole, words } from "../../ui/format.js";
import { table } from "../../ui/table.js";
import { inPageWords } from "../../ui/wording.js";
import { greeksNote, isDoubted } from "../inputs/greeks.js";
import { modelTitle } from "../inputs/model.js";
import { UNNAMED } from "./requests.js";

const MOST_ROWS = 200;
const NO_MODEL = { message: "It depends on another underlying, of which this page has no model." };

/** Each position as it was sent, with its answer. */
export function rowsOf({ body, totals, others }) {
  const answered = body.positions.map((position, index) => ({ ...position, ...totals.positions[index] }));
  return [...answered, ...others.map((position) => ({ ...position, error: NO_MODEL }))];
}

/** A badge for whatever is a sum over the book. */
export function totalsStatus(answer) {
  const missing = answer.others.length + answer.totals.positions.filter(({ error }) => error).length;
  return missing ? badge("bad", `${whole(missing)} missing from the totals`) : convergence(answer.totals.converged);
}

export const totalsTitle = ({ name }, rows) =>
  counted(rows.length, "position") + (name === UNNAMED ? "" : ` on ${name}`);

/** The model may be out of sight, and the book may not be of it. */
export function settingNote({ question: { underlying } }) {
  const parts = partsOf(underlying.model).map(({ key, part }) => [key, part.type]);
  return `${modelTitle(parts)}, spot ${significant(underlying.market.spot, 8)}`;
}

export function totalFigures({ name, body, totals, others }) {
  const isWhole = totals.converged && !others.length;
  const amount = (value, isInDoubt, digits) => doubted(amountFormat([value], digits)(value), !isWhole || isInDoubt);
  const greeks = Object.entries(totals.underlyings[name].greeks).map(([greek, value]) => [
    words(greek),
    amount(
      value,
      totals.positions.some((each) => isDoubted(each, greek)),
    ),
  ]);
  const element = figures([["Value", amount(totals.value, false, 6)], ...greeks]);
  element.classList.add("headline");
  return [element, h("p.hint", greeksNote(body))];
}

/** Where the book is too long to show, those that need a look come first. */
export function positionTable({ body }, rows) {
  const trouble = (row) => (row.error ? 2 : Math.sign(row.warnings.length));
  const shown = rows.length > MOST_ROWS ? rows.toSorted((a, b) => trouble(b) - trouble(a)).slice(0, MOST_ROWS) : rows;
  const column = (title, read, isInDoubt = () => false) => {
    const format = amountFormat(shown.map(read));
    return { title, cell: (row) => doubted(format(read(row)), row.converged === false || isInDoubt(row)) };
  };
  const columns = [
    { title: "Position", isText: true, cell: (row) => row.id },
    { title: "Contract", isText: true, cell: (row) => [describe(row), remarks(row)] },
    { title: "Quantity", cell: (row) => significant(row.quantity, 12) },
    column("Value", (row) => row.value),
    ...body.greeks.map((name) =>
      column(
        words(name),
        (row) => row.greeks?.[name],
        (row) => isDoubted(row, name),
      ),
    ),
  ];
  const note =
    shown !== rows && h("p.hint", `These are ${MOST_ROWS} of ${whole(rows.length)}. The CSV file has them all.`);
  return [table("Positions", columns, shown), note];
}

function describe({ contract }) {
  if (!contract) return "The underlying";
  const { type, side, strikes = [], expiry, maturity } = contract;
  const schedules = CONTRACTS.get(type)?.terms.filter(({ kind, isRequired }) => kind === "time" && isRequired) ?? [];
  const end = expiry ?? maturity ?? contract[schedules[0]?.path]?.at(-1);
  const name = [CONTRACTS.get(type)?.title ?? words(type), side, ...strikes.map((each) => significant(each, 10))];
  return [name.filter(Boolean).join(" "), end && (isDate(end) ? end.slice(0, 10) : tenor(end))]
    .filter(Boolean)
    .join(", ");
}

const messagesOf = ({ error, warnings }) => (error ? [error] : warnings).map(({ message }) => message).join(" ");

const remarks = (row) =>
  messagesOf(row) && h(`span.remark.${row.error ? "bad" : "warn"}`, inPageWords(messagesOf(row)));

export function positionRecords(answer) {
  return rowsOf(answer).map((row) => ({
    id: row.id,
    contract: describe(row),
    quantity: row.quantity,
    value: row.value,
    ...row.greeks,
    basis: answer.body.basis,
    units: answer.body.units,
    converged: row.converged ?? false,
    [row.error ? "error" : "warnings"]: messagesOf(row),
  }));
}
