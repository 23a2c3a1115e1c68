// What the page adds to GET /v1/models: names, presets, and the span of each slider. Any valid value can be typed.

export const SYMBOLS = { kappa: "κ", theta: "θ", sigma: "σ", rho: "ρ", nu: "ν", gamma: "γ" };

// Each is [lowest, highest, step].
const SHARED = { kappa: [0, 10, 0.05], rho: [-1, 1, 0.01] };
const OF_VARIANCE = { ...SHARED, v0: [0.001, 0.3, 0.001], theta: [0.001, 0.3, 0.001], sigma: [0, 2, 0.01] };
const OF_VOLATILITY = { ...SHARED, vol0: [0.01, 0.8, 0.005], theta: [0, 0.8, 0.005], sigma: [0, 1, 0.005] };

export const MODELS = new Map(
  Object.entries({
    heston: {
      name: "Heston",
      sliders: OF_VARIANCE,
      presets: {
        "Equity index": { v0: 0.04, kappa: 2, theta: 0.05, sigma: 0.55, rho: -0.65 },
        "Mild skew": { v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.3, rho: -0.5 },
        "Currency pair": { v0: 0.012, kappa: 1.5, theta: 0.014, sigma: 0.25, rho: -0.1 },
        "Stressed market": { v0: 0.2, kappa: 4, theta: 0.07, sigma: 1.4, rho: -0.8 },
        "The paper's": { v0: 0.04, kappa: 0.5, theta: 0.04, sigma: 0.5, rho: -0.5 },
      },
    },
    jacobi: {
      name: "Jacobi",
      sliders: { ...OF_VARIANCE, v_min: [0, 0.05, 0.0001], v_max: [0.05, 1.5, 0.01] },
      presets: {
        "Equity index": { v0: 0.04, kappa: 2, theta: 0.05, sigma: 0.6, rho: -0.7, v_min: 0.002, v_max: 0.5 },
        "Narrow band": { v0: 0.04, kappa: 1, theta: 0.04, sigma: 0.3, rho: -0.5, v_min: 0.01, v_max: 0.08 },
        "The paper's": { v0: 0.04, kappa: 0.5, theta: 0.04, sigma: 1, rho: -0.5, v_min: 0.0001, v_max: 0.36 },
      },
    },
    stein_stein: {
      name: "Stein-Stein",
      sliders: OF_VOLATILITY,
      presets: {
        "Equity index": { vol0: 0.19, kappa: 2, theta: 0.18, sigma: 0.28, rho: -0.65 },
        "Mild skew": { vol0: 0.2, kappa: 3, theta: 0.2, sigma: 0.12, rho: -0.4 },
        "The paper's": { vol0: 0.2, kappa: 0.5, theta: 0.2, sigma: 0.5, rho: -0.5 },
      },
    },
    hull_white: {
      name: "Hull-White",
      sliders: { ...OF_VOLATILITY, nu: [-0.1, 0.5, 0.005], gamma: [0, 3, 0.01] },
      presets: {
        "Equity index": { vol0: 0.18, kappa: 2.5, theta: 0.19, nu: 0.04, gamma: 1.2, rho: -0.7 },
        Lognormal: { vol0: 0.2, kappa: 0.5, theta: 0.2, nu: 0, gamma: 0.5, rho: -0.5 },
        "The paper's": { vol0: 0.2, kappa: 0.5, theta: 0.2, nu: 0.25, gamma: 0.5, rho: -0.5 },
      },
    },
    garch: {
      name: "GARCH",
      sliders: { ...OF_VARIANCE, nu: [-0.05, 0, 0.001], gamma: [0, 5, 0.01] },
      presets: {
        "Equity index": { v0: 0.04, kappa: 2.5, theta: 0.05, nu: 0, gamma: 2.2, rho: -0.7 },
        Uncorrelated: { v0: 0.04, kappa: 2, theta: 0.04, nu: 0, gamma: 1.2, rho: 0 },
        "The paper's": { v0: 0.2, kappa: 0.5, theta: 0.2, nu: -0.025, gamma: 0.5, rho: -0.5 },
      },
    },
    custom: {
      name: "Custom",
      sliders: { kappa: SHARED.kappa, y0: [0, 0.5, 0.001], theta: [0, 0.5, 0.001] },
      presets: {
        "Shifted Heston": {
          y0: 0.03,
          kappa: 1.5,
          theta: 0.04,
          diffusion: [0, 0.16],
          variance: [0.01, 1],
          covariance: [0, -0.24],
        },
        Quadratic: {
          y0: 0.15,
          kappa: 2,
          theta: 0.16,
          diffusion: [0.09],
          variance: [0.01, 0, 1],
          covariance: [0, -0.21],
        },
        "Bounded state": {
          y0: 0.2,
          kappa: 1.5,
          theta: 0.25,
          diffusion: [0, 1, -1],
          variance: [0.01, 0.16],
          covariance: [0, -0.3, 0.3],
        },
      },
    },
  }),
);

export const modelName = (type) => MODELS.get(type)?.name ?? type;

/** The state's entries for a model as the API writes it. */
export function modelState({ type, ...parameters }) {
  const entries = Object.entries(parameters).map(([name, value]) => [`model.${name}`, [value].flat().join(", ")]);
  return { model: type, ...Object.fromEntries(entries) };
}
