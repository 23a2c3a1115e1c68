// The quantities in an answer that have a value for each strike, as the charts, the table and the CSV file list them.

import { SYMBOLS } from "../../state/models.js";
import { words } from "../../ui/format.js";

/** Each is `{key, label, of(slice)}`. A slice that failed has no values. */
const quantity = (key, label, read) => ({ key, label, of: (slice) => read(slice) ?? [] });

export const PRICE = quantity("price", "Price", (slice) => slice.price);
export const IMPLIED_VOL = quantity("implied_vol", "Implied vol", (slice) => slice.implied_vol);
export const ERROR = quantity("error_estimate", "Error estimate", (slice) => slice.error_estimate);

export const priced = (slices) => slices.filter((slice) => !slice.error);

export const hasVols = (slices) => slices.some((slice) => slice.implied_vol);

/** The Greeks, and then the sensitivities. */
export function risks(slices) {
  const [{ greeks, sensitivities } = { greeks: {}, sensitivities: {} }] = priced(slices);
  return [
    ...Object.keys(greeks).map((name) => quantity(name, words(name), (slice) => slice.greeks?.[name])),
    ...Object.keys(sensitivities).map((name) =>
      quantity(`d_${name}`, `∂/∂${SYMBOLS[name] ?? name}`, (slice) => slice.sensitivities?.[name]),
    ),
  ];
}

/** One record for each maturity and strike, and one for each maturity that failed. */
export function priceRecords({ body, slices }) {
  const columns = [PRICE, ...(hasVols(slices) ? [IMPLIED_VOL] : []), ERROR, ...risks(slices)];
  return slices.flatMap((slice, place) => {
    const { type, side, maturity = slice.years } = body.contracts[place];
    const contract = { contract: type, side, maturity };
    if (slice.error) return { ...contract, error: slice.error.message };
    const { converged, method, fair_variance } = slice;
    return slice.price.map((_, index) => ({
      ...contract,
      strike: slice.strikes[index],
      ...Object.fromEntries(columns.map((column) => [column.key, column.of(slice)[index]])),
      ...(fair_variance !== undefined && { fair_variance }),
      units: body.units,
      converged,
      method,
      warnings: slice.warnings.map(({ message }) => message).join(" "),
    }));
  });
}
