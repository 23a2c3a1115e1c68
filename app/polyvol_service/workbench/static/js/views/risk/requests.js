// What the Risk view asks of the service: to read the positions, to value them, and then to run the scenarios.

import { postFile, postWithProgress } from "../../service/api.js";
import { Refusal } from "../../service/refusal.js";
import { BadText, grid, items, number } from "../../state/parse.js";
import { modelKeyOf } from "../../state/parts.js";
import { Reader } from "../../state/reader.js";
import { when } from "../../state/times.js";
import { capital, counted, signedPercent } from "../../ui/format.js";

const GREEKS = ["delta", "gamma", "vega", "theta", "rho"];
export const UNNAMED = "the underlying";
const MOST_MOVES = 41;
const MOST_FAULTS = 3;

export function riskQuestion(state, catalogue) {
  const reader = new Reader(state);
  const question = {
    book: state.book,
    typed: state.book ? undefined : state.positions,
    name: state["risk.underlying"].trim(),
    reading: ["multiplier", "date_order", "decimal"]
      .map((name) => [name, state[`risk.${name}`].trim()])
      .filter(([, text]) => text),
    underlying: { model: reader.model(catalogue), market: reader.market() },
    spots: reader.read("risk.spots", moves),
    vols: reader.read("risk.vols", moves),
    days: reader.optional("risk.days", number),
    tenors: reader.optional("risk.tenors", (text) => items(text).map(when)),
    options: { basis: state["risk.basis"], units: state.units, tolerance: Number(state.tolerance) },
  };
  reader.check();
  return question;
}

function moves(text) {
  const values = grid(text.trim() || "0", 1);
  if (values.length > MOST_MOVES) throw new BadText(`Enter ${MOST_MOVES} moves at most`);
  if (!text.includes("%") && values.some((value) => Math.abs(value) >= 1)) throw new BadText("Write 5% or 0.05, not 5");
  return values;
}

/** The totals are shown while the scenarios run, which are most of the work. */
export async function askRisk(question, source, signal, report) {
  const { underlying, spots, vols, days, tenors, options } = question;
  report("Reading the positions…");
  const { name, positions, others, warnings } = await askPositions(question, source, signal);
  const book = { underlyings: { [name]: underlying }, positions, ...options };
  const run = (text, fields, part) => {
    report(text, 0, part);
    const onProgress = ({ fraction }) => report(text, fraction, part);
    return postWithProgress("v1/risk", { ...book, ...fields }, onProgress, signal).catch(namingRows(positions));
  };
  const scenarios = vols.flatMap((vol) => spots.map((spot) => ({ name: scenarioName(spot, vol), spot, vol, days })));
  const totals = await run(`Pricing ${counted(positions.length, "position")}…`, { greeks: GREEKS, tenors });
  const part = { question, name, body: { ...book, greeks: GREEKS, tenors, scenarios }, others, warnings, totals };
  const moved = await run(`Running ${counted(scenarios.length, "scenario")}…`, { scenarios }, part);
  return { ...part, scenarios: moved.scenarios };
}

const scenarioName = (spot, vol) => `spot ${signedPercent(spot)}, vol ${signedPercent(vol)}`;

/** The page has one model, so positions on any other underlying are set apart, as holes in the totals. */
async function askPositions({ book, typed, name: chosen, reading }, source, signal) {
  const query = new URLSearchParams([["underlying", chosen || UNNAMED], ...reading]);
  const read = await postFile(`v1/positions?${query}`, book ? await source.bytes(book) : typed, signal).catch(
    namingRows([]),
  );
  const names = [...new Set(read.positions.flatMap((each) => each.underlyings ?? each.underlying))];
  const named = names.filter((each) => each !== UNNAMED);
  const name = chosen || (named[0] ?? UNNAMED);
  const { own = [], others = [] } = Object.groupBy(
    read.positions.map((each, index) => ({ ...each, id: each.id ?? `position ${index + 1}` })),
    (each) => ([name, UNNAMED].includes(each.underlying) ? "own" : "others"),
  );
  if (!own.length || (!chosen && named.length > 1)) {
    const message = `The positions are on ${named.slice(0, 8).join(", ")}. Name the one that the model is of`;
    throw new Refusal(message, [{ field: "underlying", message }]);
  }
  return { name, positions: own.map((each) => ({ ...each, underlying: name })), others, warnings: read.warnings };
}

/** All positions share one field of the page, so a refusal must say in its message which of them it means. */
const namingRows = (positions) => (error) => {
  const place = (path) =>
    path.replace(/^positions\[(\d+)\](\.contract)?\.?/, (all, index) =>
      positions[index] ? `${positions[index].id}: ` : all,
    );
  const { inRows = [], others = [] } = Object.groupBy(error.faults ?? [], ({ field }) =>
    /\brow \d|^positions\[/.test(field) ? "inRows" : "others",
  );
  if (!inRows.length) throw error;
  const message = inRows
    .slice(0, MOST_FAULTS)
    .map((fault) => capital(`${place(fault.field)} ${fault.message}.`))
    .join(" ");
  throw new Refusal(message, [{ field: "positions", message }, ...others]);
};

export function riskKeyOf(path, state) {
  const inner = /^underlyings\b.*?\.((model|market)\b.*)/.exec(path)?.[1];
  if (inner) return modelKeyOf(inner);
  if (/^(tenors|underlying|multiplier|date_order|decimal)\b/.test(path)) return `risk.${path}`;
  if (path in state && path !== "positions") return path; // the page's own refusals name its keys
  if (path.startsWith("scenarios")) return { vol: "risk.vols", days: "risk.days" }[path.split(".")[1]] ?? "risk.spots";
  return state.book ? "book" : "positions";
}
