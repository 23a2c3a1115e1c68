// Prices the README's request through types generated from the schema: node build/price.js URL

import createClient from "openapi-fetch";
import type { components, paths } from "./schema.js";

declare const process: { argv: string[] };

const client = createClient<paths>({ baseUrl: process.argv[2] });
const { data, error } = await client.POST("/v1/price", {
  body: {
    model: { type: "heston", v0: 0.04, kappa: 0.5, theta: 0.04, sigma: 0.5, rho: -0.5 },
    market: { spot: 100, rate: 0.02 },
    contracts: [{ type: "european", side: "call", maturity: 0.02, strikes: [98, 100, 102] }],
    greeks: ["delta", "gamma"],
  },
});
if (error) throw new Error(error.detail);

const [result] = data.results;
if ("error" in result) throw new Error(result.error.message);
const prices: number[] = result.price;
console.log(JSON.stringify(prices));

// @ts-expect-error: the types are real, so a model that lacks its parameters does not compile.
export const incomplete: components["schemas"]["PriceRequest"]["model"] = { type: "heston" };
