// Profit and loss over the moves of the spot and of vol: as curves, and as a heat map.

import { amountAxis } from "../../ui/axes.js";
import { rampColour } from "../../ui/chart.js";
import { doubted, h } from "../../ui/dom.js";
import { amountFormat, counted, signedPercent, significant } from "../../ui/format.js";
import { messagesOf } from "../../ui/messages.js";
import { table } from "../../ui/table.js";
import { inPageWords } from "../../ui/wording.js";

const isSound = (scenario, { others }) =>
  Boolean(scenario.error) || (scenario.converged && !scenario.warnings.length && !others.length);

/** A row for each move of vol, with a scenario for each move of the spot. */
function ladders({ question: { spots, vols }, scenarios }) {
  return vols.map((vol, row) => ({ vol, cells: scenarios.slice(row * spots.length, (row + 1) * spots.length) }));
}

export function ladderChart(answer) {
  const { spots, days } = answer.question;
  const series = ladders(answer).map(({ vol, cells }, row, all) => {
    const isInDoubt = cells.some((cell) => !isSound(cell, answer));
    return {
      label: `${vol ? `Vol ${signedPercent(vol)}` : "Same vol"}${isInDoubt ? ", in doubt" : ""}`,
      colour: vol ? rampColour(row, all.length) : "var(--ink)",
      style: isInDoubt ? "dashed" : "line",
      marksLoneValues: true,
      values: cells.map(({ pnl }) => pnl),
    };
  });
  const x = { label: "Move of the spot", values: spots, tick: signedPercent, readout: signedPercent, mark: 0 };
  const amounts = answer.scenarios.map(({ pnl }) => pnl);
  return {
    x,
    y: amountAxis(days ? `Profit and loss in ${counted(days, "day")}` : "Profit and loss", amounts),
    series,
    empty: "No scenario could be run.",
  };
}

/** The colour repeats the number: blue for a profit and red for a loss, the deeper the larger. */
export function heatMap(answer) {
  const { spots, underlying } = answer.question;
  const amounts = answer.scenarios.map(({ pnl }) => pnl).filter(Number.isFinite);
  const [format, largest] = [amountFormat(amounts), Math.max(...amounts.map(Math.abs)) || 1];
  const cell = (scenario) => {
    const title = inPageWords(messagesOf(scenario));
    const text = doubted(format(scenario.pnl), !isSound(scenario, answer), title);
    const element = h(scenario.pnl < 0 ? "span.heat.loss" : "span.heat", { title }, text);
    element.style.setProperty("--depth", Math.sqrt(Math.abs(scenario.pnl ?? 0) / largest));
    return element;
  };
  const columns = spots.map((spot, index) => ({
    title: [signedPercent(spot), h("span.aside", significant(underlying.market.spot * (1 + spot), 5))],
    cell: ({ cells }) => cell(cells[index]),
  }));
  const vol = { title: "Vol \\ Spot", cell: (row) => signedPercent(row.vol) };
  return table("Profit and loss", [vol, ...columns], ladders(answer).reverse());
}

/** One notice for each kind of trouble, since dozens of scenarios may share it. Each cell has its own as a tooltip. */
export function scenarioNotices({ scenarios = [], totals }) {
  const isNews = ({ message }) => !totals.warnings.some((each) => each.message === message);
  const all = scenarios.flatMap((scenario) =>
    (scenario.error ? [scenario.error] : scenario.warnings).map((each) => ({ ...each, scenario })),
  );
  return [...Map.groupBy(all.filter(isNews), ({ code }) => code).values()].map(([{ message, scenario }, ...more]) => ({
    message,
    about: more.length ? `${scenario.name}, and ${more.length} more like it` : scenario.name,
    isError: Boolean(scenario.error),
  }));
}

export function scenarioRecords({ body, scenarios, others }) {
  return scenarios.map((scenario, index) => ({
    ...body.scenarios[index],
    pnl: scenario.pnl,
    converged: Boolean(scenario.converged) && !others.length,
    [scenario.error ? "error" : "warnings"]: messagesOf(scenario),
  }));
}
