// Axes that several charts share.

import { amountFormat, moment, percent, significant, tenor, whole } from "./format.js";

const TENORS = [1 / 365, 7 / 365, 1 / 12, 0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 50];
const LEAST_GAP = 0.075; // between ticks, as a share of the axis: room for "10y" on a phone
const ROOM_FOR_NAMES = 60; // letters along an axis

export const percentAxis = (label) => ({ label, tick: (share) => `${significant(100 * share)}%`, readout: percent });

export function amountAxis(label, values) {
  const tick = (value) => (Math.abs(value) >= 1e4 ? whole(value) : significant(value));
  return { label, tick, readout: amountFormat(values) };
}

/** A chart of one column for each of some `times` or dates. Where they are many, only some are written under it. */
export function columnChart(label, times, y, values) {
  const names = times.map(moment);
  const places = [...names.keys()];
  const ticks = places.filter((place) => place % Math.ceil(names.join("  ").length / ROOM_FOR_NAMES) === 0);
  const range = (_, low, high) => (low || high ? [1.1 * Math.min(low, 0), 1.1 * Math.max(high, 0)] : [0, 1]);
  const name = (place) => names[place];
  return {
    x: { label, values: places, range: [-0.6, names.length - 0.4], ticks, tick: name, readout: name },
    y: { ...y, range },
    series: [{ label: y.label, colour: "var(--accent)", style: "columns", values }],
  };
}

/** Times in years, placed by their square root: expiries crowd at the short end, and prices move most there. */
export function termAxis(label, times) {
  const last = Math.sqrt(times.at(-1) || TENORS[0]);
  const ticks = [0];
  for (const place of TENORS.map(Math.sqrt)) {
    if (place <= last + 1e-9 && place - ticks.at(-1) >= LEAST_GAP * last) ticks.push(place);
  }
  if (ticks.length < 2) ticks.push(last);
  const name = (place) => tenor(place * place);
  return { label, values: times.map(Math.sqrt), range: [0, last], ticks, tick: name, readout: name };
}
