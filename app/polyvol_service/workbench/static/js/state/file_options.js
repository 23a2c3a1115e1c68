// The options of /v1/quotes, which say how a file is read. Each has the key "file." and its name.

import { BadText, number } from "./parse.js";
import { dividends } from "./times.js";

const trimmed = (text) => text.trim();
const yearly = (text) => number(text, 1);
const UNITS = { decimal: "Decimals", percent: "Percent" };

/** Each has `choices`, or else is typed. `parse` gives its value in the query, and `example` shows how to type it. */
export const OPTIONS = {
  spot: { label: "Spot", parse: number },
  valuation_time: { label: "Valuation time", example: "2026-01-15T16:00-05:00" },
  expiry: { label: "Expiry of every row", example: "2026-03-20 or 3m" },
  expiry_time: { label: "Time of expiry", example: "16:00 America/New_York" },
  underlying: { label: "Underlying" },
  sheet: { label: "Sheet" },
  exercise: { label: "Exercise", choices: { european: "European", american: "American" } },
  dividends: {
    label: "Cash dividends",
    example: "2026-02-09: 0.26",
    hasLines: true,
    parse: (text) => JSON.stringify(dividends(text, number)),
  },
  rate: { label: "Rate", parse: yearly, example: "4%" },
  dividend_yield: { label: "Dividend yield", parse: yearly, example: "1.5%" },
  rate_unit: { label: "Rates are in", choices: UNITS },
  vol_unit: { label: "Vols are in", choices: UNITS },
  maturity_unit: {
    label: "Maturities are in",
    choices: { years: "Years", months: "Months", weeks: "Weeks", days: "Days", trading_days: "Trading days" },
  },
  premium_in: { label: "Premiums are in", choices: { currency: "Currency", underlying: "The underlying" } },
  premium_scale: { label: "Multiply premiums by", parse: number, example: "0.01" },
  strike_scale: { label: "Multiply strikes by", parse: number, example: "0.001" },
  date_order: {
    label: "Dates",
    choices: { day_first: "Day first", month_first: "Month first", year_first: "Year first" },
  },
  decimal: { label: "Decimal mark", choices: { point: "Point", comma: "Comma" } },
  moneyness: {
    label: "Moneyness",
    choices: {
      strike_over_spot: "Strike / spot",
      spot_over_strike: "Spot / strike",
      strike_over_forward: "Strike / forward",
      forward_over_strike: "Forward / strike",
      log_strike_over_spot: "ln(strike / spot)",
      log_strike_over_forward: "ln(strike / forward)",
    },
  },
  delta_convention: {
    label: "Deltas",
    choices: {
      spot: "Spot",
      forward: "Forward",
      spot_premium_adjusted: "Spot, premium-adjusted",
      forward_premium_adjusted: "Forward, premium-adjusted",
    },
  },
};

export const OPTION_NAMES = [...Object.keys(OPTIONS), "columns"];

/** The state's entries that leave everything to the file. */
export const noOptions = () => Object.fromEntries(OPTION_NAMES.map((name) => [`file.${name}`, ""]));

/** The heading of each field, from the text of "file.columns". An empty heading means that the field is not read. */
export function givenColumns(text) {
  try {
    return new Map(Object.entries(JSON.parse(text || "{}")));
  } catch {
    throw new BadText("The address holds columns that cannot be read. Choose them again");
  }
}

/** The options that are given, as the entries of a query. */
export function readOptions(reader) {
  const columns = { parse: (text) => JSON.stringify(Object.fromEntries(givenColumns(text))) };
  return Object.entries({ ...OPTIONS, columns })
    .map(([name, { parse = trimmed }]) => [name, reader.optional(`file.${name}`, parse)])
    .filter(([, value]) => value !== undefined);
}
