// Text that holds times or dates: steps, dividends and schedules.

import { BadText, badText, count, DATE, items, pairs, short, tidy, time, timeText } from "./parse.js";

const WHOLE_DATE = new RegExp(`^${DATE.source}$`);
const MS_PER_YEAR = 365 * 24 * 3600 * 1000;
const MOST_DATES = 5000;
const SAME_TIME = 1e-9; // in years

export const isDate = (value) => typeof value === "string";

export function date(text) {
  const typed = text.trim();
  if (WHOLE_DATE.test(typed) && Number.isFinite(instant(typed))) return typed;
  throw badText(text, "a date such as 2026-03-20 or 2026-03-20T16:00-04:00");
}

/** Years from now as a number, or a date as its text: the API takes either. */
export const when = (text) => (/^\s*\d{4}-/.test(text) ? date(text) : time(text));

/** As the service counts: a date takes from the valuation time the time of day and the offset that it lacks. */
export function yearsTo(moment, valuationTime) {
  if (!isDate(moment)) return moment;
  if (!valuationTime) throw new BadText("A date needs a valuation time, under Market");
  return (instant(moment, valuationTime) - instant(valuationTime)) / MS_PER_YEAR;
}

function instant(text, model = text) {
  const [, , modelClock = "00:00", modelOffset = "Z"] = WHOLE_DATE.exec(model);
  const [, day, clock = modelClock, offset = modelOffset] = WHOLE_DATE.exec(text);
  return Date.parse(`${day}T${clock}${offset}`);
}

const tabsAsColons = (text) => text.replace(/(?<=[^\s:])\t(?=[^\s:])/g, ": ");

/** "3m: 0.9, 2026-12-18: 0.6", on one line or many. Two columns pasted from a spreadsheet do as well. */
const timed = (text, parse) => pairs(tabsAsColons(text), when, parse);

const timedText = (entries) =>
  entries.map(([moment, value]) => `${isDate(moment) ? moment : timeText(moment)}: ${short(value)}`).join("\n");

export const hasSteps = (text) => /[:\t\n]/.test(text.trim());

export const countSteps = (text) => items(tabsAsColons(text)).length;

/** One value, or steps. */
export function stepped(text, parse) {
  if (!hasSteps(text)) return parse(text);
  const steps = timed(text, parse);
  return { times: steps.map(([moment]) => moment), values: steps.map(([, value]) => value) };
}

export const stepsText = ({ times, values }) => timedText(times.map((moment, index) => [moment, values[index]]));

export const dividends = (text, parse) => timed(text, parse).map(([moment, amount]) => ({ time: moment, amount }));

export const dividendsText = (list) => timedText(list.map((each) => [each.time, each.amount]));

/**
 * Dates up to any maturity, from "12" (so many, evenly spaced), "every 1m" or a list. The result is a function of the
 * maturity `{when, years}`. All end with the maturity, but for a list that is `asListed`.
 */
export function schedule(text, valuationTime, { asListed = false } = {}) {
  if (/^\s*\d+\s*$/.test(text)) {
    const length = count(text, MOST_DATES);
    return (end) => [...multiples(end.years / length, length - 1), end.when];
  }
  const [, period] = /^\s*every\s+(.+)$/i.exec(text) ?? [];
  if (period) return regular(time(period));
  const listed = items(text).map(when);
  if (!listed.length) throw new BadText("Enter a count, a period such as every 1m, or a list of times");
  const years = listed.map((moment) => yearsTo(moment, valuationTime));
  const before = (limit) => listed.filter((_, index) => years[index] < limit);
  return (end) => {
    const dates = asListed ? before(end.years + SAME_TIME) : [...before(end.years - SAME_TIME), end.when];
    if (!dates.length) throw new BadText("All of these lie after the shortest maturity");
    return dates;
  };
}

function regular(period) {
  if (!(period > 0)) throw new BadText("The period must be above 0");
  return (end) => {
    const length = Math.ceil((end.years - SAME_TIME) / period);
    if (length > MOST_DATES) throw new BadText(`That is more than ${MOST_DATES} dates`);
    return [...multiples(period, length - 1), end.when];
  };
}

const multiples = (period, length) => Array.from({ length }, (_, index) => tidy(period * (index + 1)));
