// A line chart with a legend and a readout under the pointer, drawn by uPlot.

import uPlot from "../../vendor/uplot-1.6.32/uPlot.esm.js";
import { fill, h, swatch } from "./dom.js";
import { significant } from "./format.js";

const DARK = matchMedia("(prefers-color-scheme: dark)");
const DASHES = { dashed: [6, 5], dotted: [2, 4] };

/** Colours are CSS, so that they follow the scheme. This one is step `index` of `count` from near to far. */
export function rampColour(index, count) {
  return `oklch(var(--ramp-lightness) 0.15 ${190 + (count > 1 ? (200 * index) / (count - 1) : 70)})`;
}

/**
 * `draw` takes `{x, y, series}`, or `{empty}` with the reason that there is nothing to draw.
 * An axis is `{label, tick(value), readout(value), ticks, isLog, range}`, and `x` also has the `values`. Where `x`
 * `isStepped`, each value of a series holds from the x before it up to its own.
 * A line stands at the `mark` of `x`, if it has one.
 * A series is `{label, values, colour, style, isFilled, hasDots, marksLoneValues, bars}`. Its style is line, dashed,
 * dotted, dots or columns, and `bars` are a [low, high] around each value.
 */
export class Chart {
  #spec = null;
  #plot = null;
  #legend = h("ul.legend");
  #area = h("div.plot", { role: "img" });
  #readout = h("div.readout", { hidden: true });
  #resizes = new ResizeObserver(() => this.#resize());
  #redraw = () => this.#spec && this.draw(this.#spec);

  constructor(name, { hasLegend = true } = {}) {
    this.name = name;
    this.element = h("div.chart", hasLegend && this.#legend, this.#area);
    this.#resizes.observe(this.#area);
    DARK.addEventListener("change", this.#redraw);
  }

  draw(spec) {
    this.#spec = spec;
    this.#plot?.destroy();
    this.#plot = null;
    const series = spec.series ?? [];
    fill(this.#legend, series.map(legendEntry));
    if (!series.some(({ values }) => values.some(Number.isFinite))) {
      this.#area.ariaLabel = spec.empty ?? "There are no values to draw.";
      return void fill(this.#area, h("p.empty", this.#area.ariaLabel));
    }
    this.#area.ariaLabel = `${this.name}: ${spec.y.label} against ${spec.x.label}, for ${series.map((each) => each.label).join(", ")}`;
    fill(this.#area);
    if (!this.#area.clientWidth) return; // not on the page: it is drawn when it gets a size
    const drawable = (value) => (Number.isFinite(value) && !(spec.y.isLog && value <= 0) ? value : null);
    this.#plot = new uPlot(
      this.#options(),
      [spec.x.values, ...series.map(({ values }) => values.map(drawable))],
      this.#area,
    );
    this.#readout.hidden = true;
    this.#plot.over.append(this.#readout);
  }

  destroy() {
    this.#resizes.disconnect();
    DARK.removeEventListener("change", this.#redraw);
    this.#plot?.destroy();
  }

  #size() {
    return { width: this.#area.clientWidth, height: this.#area.clientHeight };
  }

  #resize() {
    if (!this.#area.clientWidth) return;
    if (this.#plot) this.#plot.setSize(this.#size());
    else this.#redraw();
  }

  /** A canvas cannot read CSS variables. */
  #resolve = (colour) => {
    const style = getComputedStyle(document.documentElement);
    return colour.replace(/var\((.+?)\)/g, (_, name) => style.getPropertyValue(name));
  };

  #options() {
    const { x, y, series } = this.#spec;
    const isSingle = x.values.length === 1 && series[0].style !== "columns";
    return {
      ...this.#size(),
      padding: [10, 16, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { size: 7 }, ...(x.isStepped && { dataIdx: stepAt }) },
      scales: { x: { time: false, range: x.range }, y: { distr: y.isLog ? 3 : 1, range: y.range } },
      axes: [axisOptions(x, this.#resolve, false), axisOptions(y, this.#resolve, true)],
      series: [{}, ...series.map((each) => seriesOptions({ hasDots: isSingle, ...each }, x, this.#resolve))],
      hooks: {
        drawAxes: [
          (plot) => series.forEach((each) => each.bars && drawBars(plot, each, this.#resolve)),
          (plot) => x.mark !== undefined && drawMark(plot, x.mark, this.#resolve),
        ],
        setCursor: [(plot) => this.#showReadout(plot)],
      },
    };
  }

  #showReadout({ cursor: { idxs, left }, over }) {
    const { x, y, series } = this.#spec;
    const [idx] = idxs;
    this.#readout.hidden = idx == null;
    if (idx == null) return;
    const value = (axis, number) => (axis.readout ?? significant)(number);
    const lines = series.map((each) => h("div", legendKey(each), each.label, h("b", value(y, each.values[idx]))));
    const place = x.values.slice(x.isStepped ? idx - 1 : idx, idx + 1).map((each) => value(x, each));
    fill(this.#readout, h("div", x.label, h("b", place.join(" to "))), lines);
    this.#readout.classList.toggle("on-left", left > over.clientWidth / 2);
  }
}

/** The index of the step under the pointer, from that of the nearest point. */
function stepAt({ data: [ends] }, _, nearest, place) {
  if (nearest == null) return null;
  return Math.min(Math.max(ends[nearest] < place ? nearest + 1 : nearest, 1), ends.length - 1);
}

const legendKey = ({ colour, style }) => swatch(colour, style);

export const legendEntry = (series) => h("li", legendKey(series), series.label);

function axisOptions({ label, tick = significant, ticks, isLog }, resolve, isVertical) {
  const family = resolve("var(--sans)");
  const widest = (_, labels) => 14 + 7 * Math.max(2, ...(labels ?? []).map((text) => text.length));
  return {
    label,
    labelSize: 20,
    labelFont: `500 12px ${family}`,
    font: `11px ${family}`,
    stroke: resolve("var(--muted)"),
    grid: { stroke: resolve("var(--grid)"), width: 1 },
    ticks: { show: false },
    size: isVertical ? widest : 26,
    space: isVertical ? 30 : 56,
    values: (_, splits) => splits.map((value) => tick(value)),
    ...(ticks && { splits: () => ticks }),
    ...(isLog && { splits: (_, __, low, high) => decades(low, high), filter: (_, splits) => splits }),
  };
}

/** Powers of ten between two values, thinned to about six. */
function decades(low, high) {
  const [first, last] = [Math.ceil(Math.log10(low) - 1e-9), Math.floor(Math.log10(high) + 1e-9)];
  const step = Math.max(Math.ceil((last - first) / 6), 1);
  return Array.from(
    { length: Math.floor((last - first) / step) + 1 },
    (_, index) => 10 ** (last - index * step),
  ).reverse();
}

function seriesOptions({ colour, style = "line", isFilled, hasDots, marksLoneValues }, x, resolve) {
  const stroke = resolve(colour);
  return {
    stroke,
    width: style === "dotted" || x.isStepped ? 1.5 : 2,
    dash: DASHES[style]?.map((length) => length * devicePixelRatio),
    fill: isFilled ? resolve("var(--wash)") : undefined,
    points: {
      show: Boolean(hasDots) || style === "dots",
      size: 5,
      fill: stroke,
      ...(marksLoneValues && style !== "dots" && { filter: loneValues }),
    },
    pxAlign: false,
    ...(x.isStepped && { paths: uPlot.paths.stepped({ align: -1 }) }),
    ...(style === "dots" && { paths: () => null }),
    ...(style === "columns" && { paths: uPlot.paths.bars({ size: [0.6, 64] }), fill: stroke, width: 0 }),
  };
}

/** A value between two gaps makes no line. */
function loneValues({ data }, series) {
  const values = data[series];
  const isLone = (index) => values[index] !== null && (values[index - 1] ?? values[index + 1] ?? null) === null;
  return [...values.keys()].filter(isLone);
}

function drawMark(plot, value, resolve) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.fillStyle = resolve("var(--edge)");
  ctx.fillRect(Math.round(plot.valToPos(value, "x", true)), bbox.top, devicePixelRatio, bbox.height);
  ctx.restore();
}

function drawBars(plot, { bars, colour }, resolve) {
  const { ctx, bbox } = plot;
  const height = (value) => Math.min(Math.max(plot.valToPos(value, "y", true), bbox.top), bbox.top + bbox.height);
  ctx.save();
  Object.assign(ctx, { fillStyle: resolve(colour), globalAlpha: 0.3 });
  bars.forEach(([low, high], index) => {
    if (low == null || high == null) return;
    const left = plot.valToPos(plot.data[0][index], "x", true) - 1.5 * devicePixelRatio;
    ctx.fillRect(left, height(high), 3 * devicePixelRatio, height(low) - height(high));
  });
  ctx.restore();
}
