// From the typed terms of a contract to the contract of the API, by the kind and the shape that the schema gives each.

import { CONTRACTS, isSchedule } from "../../state/contracts.js";
import { grid, items, number, pairs, time } from "../../state/parse.js";
import { date, isDate, when } from "../../state/times.js";

/** Reads the terms once, and returns the contract as a function of its maturity, which is `{when, years}`. */
export function readContract(reader, spot) {
  const type = reader.state.contract;
  const { terms, hasMaturity, hasExerciseCurve } = CONTRACTS.get(type);
  const isGiven = (parent) => terms.some((term) => term.parent === parent && reader.state[term.key].trim());
  const given = terms.filter(({ parent }) => !parent || isGiven(parent));
  const values = given.map((term) => readTerm(reader, term, spot));
  // A maturity that is no date counts from the start, where the contract has one.
  const start = terms.find(({ path }) => path === "start");
  const delay = (start && reader.moment(start.key)?.years) ?? 0;
  return (end) => {
    const contract = { type };
    if (hasMaturity) Object.assign(contract, isDate(end.when) ? { expiry: end.when } : { maturity: delay + end.years });
    for (const [index, term] of given.entries()) {
      if (term.parent) contract[term.parent] ??= {};
      const holder = contract[term.parent] ?? contract;
      holder[term.path.split(".").at(-1)] = isSchedule(term) ? values[index](end) : values[index];
    }
    return hasExerciseCurve ? { ...contract, exercise_curve: true } : contract;
  };
}

function readTerm(reader, term, spot) {
  const { key, kind, shape, isRequired } = term;
  if (kind === "flag") return reader.state[key] === "on";
  if (isSchedule(term))
    return reader.schedule(key, { isOptional: !isRequired, asListed: !isRequired && shape === "list" });
  return reader[isRequired ? "read" : "optional"](key, parser(term, spot));
}

function parser({ path, kind, shape }, spot) {
  const whole = { price: spot, points: spot, ratio: 1, vol: 1 }[kind]; // what 100% is
  const one = { choice: String, time: when, years: time, date }[kind] ?? ((text) => number(text, whole));
  if (kind === "points") return (text) => pairs(text, one, one);
  if (path === "strikes") return (text) => grid(text, whole);
  if (shape === "one") return one;
  return (text) => (shape !== "list" && items(text).length < 2 ? one(text) : items(text).map(one));
}

/** The contract as it stays while the spot moves: a level that was left to the spot is fixed at today's. */
export function struck(contract, spot) {
  const { terms } = CONTRACTS.get(contract.type);
  const open = terms.filter(({ path, kind, blank }) => kind === "price" && /spot/i.test(blank) && !contract[path]);
  return { ...contract, ...Object.fromEntries(open.map(({ path }) => [path, spot])), exercise_curve: undefined };
}
