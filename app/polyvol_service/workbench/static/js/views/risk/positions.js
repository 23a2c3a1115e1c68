// A book's totals, and its positions one by one. A total that lacks a position says so.

import { CONTRACTS, endsContract } from "../../state/contracts.js";
import { partsOf } from "../../state/parts.js";
import { badge, doubted, figures, h } from "../../ui/dom.js";
import { amountFormat, moment, significant, whole, words } from "../../ui/format.js";
import { messagesOf } from "../../ui/messages.js";
import { table } from "../../ui/table.js";
import { inPageWords } from "../../ui/wording.js";
import { greeksNote, isDoubted, statusOf } from "../inputs/greeks.js";
import { modelTitle } from "../inputs/model.js";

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
  return missing ? badge("bad", `${whole(missing)} missing from the totals`) : statusOf(answer.totals);
}

/** The model may be out of sight, and the book may not be of it. */
export function settingNote({ question: { underlying } }) {
  const parts = partsOf(underlying.model).map(({ key, part }) => [key, part.type]);
  return `${modelTitle(parts)}, spot ${significant(underlying.market.spot, 8)}`;
}

export function totalFigures({ name, body, totals, others }) {
  const isWhole = totals.converged && !others.length;
  const amount = (value, digits, greek) =>
    doubted(amountFormat([value], digits)(value), !isWhole || totals.positions.some((each) => isDoubted(each, greek)));
  const greeks = Object.entries(totals.underlyings[name].greeks).map(([key, value]) => [
    words(key),
    amount(value, 4, key),
  ]);
  return [figures([["Value", amount(totals.value, 6)], ...greeks], ".headline"), h("p.hint", greeksNote(body))];
}

/** Where the book is too long to show, those that need a look come first. */
export function positionTable({ body }, rows) {
  const trouble = (row) => (row.error ? 2 : Math.sign(row.warnings.length));
  const shown = rows.length > MOST_ROWS ? rows.toSorted((a, b) => trouble(b) - trouble(a)).slice(0, MOST_ROWS) : rows;
  const column = (name) => {
    const read = (row) => (name === "value" ? row.value : row.greeks?.[name]);
    const format = amountFormat(shown.map(read));
    return {
      title: words(name),
      cell: (row) => doubted(format(read(row)), row.converged === false || isDoubted(row, name)),
    };
  };
  const columns = [
    { title: "Position", isText: true, cell: (row) => row.id },
    { title: "Contract", isText: true, cell: (row) => [describe(row), remarks(row)] },
    { title: "Quantity", cell: (row) => significant(row.quantity, 12) },
    ...["value", ...body.greeks].map(column),
  ];
  const note =
    shown !== rows && h("p.hint", `These are ${MOST_ROWS} of ${whole(rows.length)}. The CSV file has them all.`);
  return [table("Positions", columns, shown), note];
}

function describe({ contract }) {
  if (!contract) return "The underlying";
  const { type, side, strikes, expiry, maturity } = contract;
  const { title = words(type), terms = [] } = CONTRACTS.get(type) ?? {};
  const end = expiry ?? maturity ?? contract[terms.find(endsContract)?.path]?.at(-1);
  const name = [title, side, ...(strikes ?? []).map((each) => significant(each, 10))].filter(Boolean).join(" ");
  return end ? `${name}, ${moment(end)}` : name;
}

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
