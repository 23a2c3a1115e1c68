// From typed text to numbers. Only the spelling is checked here: the service knows the ranges.

const MOST_IN_RANGE = 500;
const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(%|[a-z]?)$/i;
const PER_YEAR = { "": 1, y: 1, m: 12, w: 365 / 7, d: 365, h: 365 * 24 };
/** ISO 8601. The groups are the day, the time of day and the offset. */
export const DATE = /(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?/;
const TOKEN = new RegExp(`${DATE.source}|[^\\s,;:]+|:`, "g");
const ITEM = new RegExp(`(?:${DATE.source}|[^\\s,;:]+|\\s*:\\s*)+`, "g");

export class BadText extends Error {}

/** Drops the last bits of rounding, so that 0.1 + 0.2 is sent and shown as 0.3. */
export const tidy = (value) => Number(value.toPrecision(14));

function withUnit(text) {
  const [, digits, unit = ""] = NUMBER.exec(text.trim().replace("−", "-")) ?? [];
  return [Number(digits), unit.toLowerCase()];
}

export function badText(text, expected) {
  return new BadText(text.trim() ? `“${text.trim().slice(0, 40)}” is not ${expected}` : `Enter ${expected}`);
}

/** A number, or a percentage of `whole` where there is one. */
export function number(text, whole = null) {
  const [value, unit] = withUnit(text);
  if (Number.isFinite(value) && !unit) return value;
  if (Number.isFinite(value) && unit === "%" && whole !== null) return tidy((value / 100) * whole);
  throw badText(text, whole === null ? "a number such as 0.25" : "a number or a percentage");
}

export function count(text, most) {
  if (/^\d+$/.test(text.trim()) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw badText(text, `a whole number from 1 to ${most}`);
}

/** Years, from 0.5, 12h, 10d, 2w, 3m or 1y. */
export function time(text) {
  const [value, unit] = withUnit(text);
  if (Number.isFinite(value) && unit in PER_YEAR) return value / PER_YEAR[unit];
  throw badText(text, "a time such as 10d, 2w, 3m or 1.5y");
}

/** The entries of a list. A pair is one entry, and so is a date with its time of day. */
export const items = (text) => text.match(ITEM) ?? [];

export const numbers = (text, whole = null) => items(text).map((item) => number(item, whole));

/** A list, or "80 to 120 by 5": in order, and with no repeats. */
export function grid(text, whole = null) {
  const range = /^(.+) to (.+) by (.+)$/i.exec(text);
  const values = range ? steps(...range.slice(1).map((part) => number(part, whole))) : numbers(text, whole);
  if (!values.length) throw new BadText("Enter a list, or a range such as 80 to 120 by 5");
  return [...new Set(values)].sort((a, b) => a - b);
}

function steps(first, last, step) {
  if (!(step > 0 && last >= first)) throw new BadText("A range must rise, by a step above 0");
  const length = Math.floor((last - first) / step + 1e-9) + 1;
  if (length > MOST_IN_RANGE) throw new BadText(`A range may have ${MOST_IN_RANGE} values at most`);
  return Array.from({ length }, (_, index) => tidy(first + index * step));
}

/** "a:b, c:d" as [[a, b], [c, d]], with a parser for each side. */
export function pairs(text, left, right) {
  return items(text).map((item) => {
    const tokens = item.match(TOKEN);
    if (tokens.length !== 3 || tokens[1] !== ":") throw badText(item, "two values joined by a colon");
    return [left(tokens[0]), right(tokens[2])];
  });
}

/** A flat rate, or a curve such as "3m:0.02, 1y:0.03". */
export function rate(text) {
  if (!text.includes(":")) return number(text, 1);
  const pillars = pairs(text, time, (side) => number(side, 1));
  return { times: pillars.map(([years]) => years), rates: pillars.map(([, value]) => value) };
}

/** The largest of 1, 2, 2.5, 5, 10 and so on that is at most `size`. */
export function roundStep(size) {
  const decade = 10 ** Math.floor(Math.log10(size));
  return decade * ([5, 2.5, 2].find((each) => each * decade <= size) ?? 1);
}

/** Enough digits to move no price, and few enough to read. */
export const short = (value) => Number(value.toPrecision(8));

/** The inverse of `time`, in the longest unit that gives a whole number: 1Y, 18M, 2W, or else 45.5d. */
export function timeText(years) {
  const isWhole = (unit) => Number.isInteger(short(years * PER_YEAR[unit]));
  const unit = ["y", "m", ...(years < 1 / PER_YEAR.m ? ["w"] : [])].find(isWhole);
  return unit ? `${short(years * PER_YEAR[unit])}${unit.toUpperCase()}` : `${short(years * PER_YEAR.d)}d`;
}

/** The inverse of `rate`. */
export function rateText(value) {
  if (typeof value === "number") return String(value);
  return value.times.map((years, index) => `${timeText(years)}:${short(value.rates[index])}`).join(", ");
}
