// Numbers and codes as people read them. A missing value is a dash.

const MISSING = "–";
export const METHODS = {
  polynomial: "Polynomial series",
  cosine: "Cosine series",
  monte_carlo: "Monte Carlo",
  finite_difference: "Finite differences",
};
const EFFORTS = { cosine: "terms", monte_carlo: "paths", finite_difference: "nodes" };

const formatter =
  (write) =>
  (value, ...rest) =>
    Number.isFinite(value) ? withMinus(write(value, ...rest)) : MISSING;
const withMinus = (text) => text.replace(/^-(?=[0.]*%?$)/, "").replaceAll("-", "−");

export const fixed = formatter((value, decimals) => value.toFixed(decimals));
export const percent = formatter((value, decimals = 2) => `${(100 * value).toFixed(decimals)}%`);
export const scientific = formatter((value, decimals = 1) => (value ? value.toExponential(decimals) : "0"));
export const whole = formatter((value) => value.toLocaleString("en"));
export const duration = formatter((ms) =>
  ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(1)} s`,
);

/** At most `digits` significant digits, with no trailing zeros. */
export const significant = formatter((value, digits = 6) => {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
});

/** One format for a whole column, so that its points line up: the largest value gets `digits` digits. */
export function columnFormat(values, digits) {
  const largest = Math.max(0, ...values.filter(Number.isFinite).map(Math.abs));
  if (largest >= 1e9) return (value) => scientific(value, 3);
  const decimals = largest ? digits - 1 - Math.floor(Math.log10(largest)) : 0;
  return (value) => fixed(value, Math.min(Math.max(decimals, 0), 9));
}

/** Sums of money, with thousands set apart: so many `digits` of the largest, or all those before the point. */
export function amountFormat(values, digits = 4) {
  const largest = values.filter(Number.isFinite).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const decimals = largest ? Math.min(Math.max(digits - 1 - Math.floor(Math.log10(largest)), 0), 9) : 0;
  const style = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return formatter((value) => value.toLocaleString("en", style));
}

export const signedPercent = (share) => `${share > 0 ? "+" : ""}${significant(100 * share)}%`;

/** Years as a trader names them: 12h, 1w, 45d, 3m, 1.5y. */
export function tenor(years) {
  const isWhole = (value) => value > 0.5 && Math.abs(value - Math.round(value)) < 1e-6;
  const days = 365 * years;
  if (years > 1 - 1e-9) return `${significant(years, 3)}y`;
  if (isWhole(12 * years)) return `${Math.round(12 * years)}m`;
  if (isWhole(days / 7) && days < 22) return `${Math.round(days / 7)}w`;
  if (days > 1 - 1e-9) return `${significant(days, 3)}d`;
  return years ? `${significant(24 * days, 2)}h` : "0";
}

/** A time as its tenor, and a date as its day. */
export const moment = (when) => (typeof when === "string" ? when.slice(0, 10) : tenor(when));

export const counted = (count, one, many = `${one}s`) => `${whole(count)} ${count === 1 ? one : many}`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** "no_bid" as "No bid". */
export const words = (code) => capital(code.replaceAll("_", " "));

export const methodName = (method) => METHODS[method];

export function effort({ method, order }) {
  if (method === "polynomial") return `order ${order}`;
  return order ? `${whole(order)} ${EFFORTS[method]}` : "not needed";
}

/** A tolerance or an error in implied vol. */
export const basisPoints = (vol) => `${significant(vol * 1e4, 3)}\u00a0bp`;
