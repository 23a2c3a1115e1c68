// Each type of contract: its name, what it pays, the keys of its inputs, and how they become a contract of the API.

import { count, grid, number, numbers, pairs, tidy, time } from "../../state/parse.js";

const MOST_FIXINGS = 2000;

const strikes = (reader, spot) => reader.read("strikes", (text) => grid(text, spot));

/** `terms(reader, spot)` reads the inputs once, and returns the contract's fields as a function of the maturity. */
export const CONTRACTS = {
  __proto__: null, // the type may come from an address
  european: {
    name: "European",
    pays: "Pays (S − K)⁺, or (K − S)⁺ for a put.",
    keys: ["side", "strikes"],
    terms: (reader, spot) => atMaturity({ side: reader.state.side, strikes: strikes(reader, spot) }),
  },
  digital: {
    name: "Digital",
    pays: "Pays 1, or the asset itself, in the money.",
    keys: ["side", "payout", "strikes"],
    terms: (reader, spot) =>
      atMaturity({ side: reader.state.side, payout: reader.state.payout, strikes: strikes(reader, spot) }),
  },
  piecewise_linear: {
    name: "Piecewise linear",
    pays: "Pays the line through the points, extended at both ends.",
    keys: ["points"],
    terms(reader, spot) {
      const amount = (text) => number(text, spot);
      return atMaturity({ points: reader.read("points", (text) => pairs(text, amount, amount)) });
    },
  },
  variance_option: {
    name: "Variance option",
    pays: "Pays (I − K)⁺ or its put, on the average variance I.",
    keys: ["side", "variances"],
    terms: (reader) => atMaturity({ side: reader.state.side, strikes: reader.read("variances", grid) }),
  },
  variance_swap: {
    name: "Variance swap",
    pays: "Pays I − K, on the average variance I.",
    keys: ["variances"],
    terms: (reader) => atMaturity({ strikes: reader.read("variances", grid) }),
  },
  forward_start: {
    name: "Forward start",
    pays: "Struck at a ratio of the price at its start. Maturities count from there.",
    keys: ["side", "start", "ratios"],
    terms(reader) {
      const [start, ratios] = [reader.read("start", time), reader.read("ratios", (text) => grid(text, 1))];
      return (years) => ({ side: reader.state.side, start, maturity: start + years, strikes: ratios });
    },
  },
  asian: {
    name: "Asian",
    pays: "Pays (A − K)⁺ or its put, on the average A of evenly spaced fixings.",
    keys: ["side", "average", "fixings", "past_fixings", "strikes"],
    terms(reader, spot) {
      const { side, average } = reader.state;
      const length = reader.read("fixings", (text) => count(text, MOST_FIXINGS));
      const past = reader.optional("past_fixings", (text) => numbers(text, spot));
      const fields = { side, average, strikes: strikes(reader, spot), past_fixings: past };
      return (years) => ({ ...fields, fixings: Array.from({ length }, (_, i) => tidy((years * (i + 1)) / length)) });
    },
  },
};

const atMaturity = (fields) => (maturity) => ({ maturity, ...fields });

/** The key that holds this type's strikes, if it has any. */
export const strikeKey = (type) =>
  CONTRACTS[type]?.keys.find((key) => ["strikes", "ratios", "variances"].includes(key));
