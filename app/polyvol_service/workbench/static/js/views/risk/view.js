// The Risk view: a book's totals, its vega by tenor, and its profit and loss under moves of the spot and of vol.

import { isDate } from "../../state/times.js";
import { columnChart } from "../../ui/axes.js";
import { Chart } from "../../ui/chart.js";
import { downloadCsv } from "../../ui/csv.js";
import { button, card, fill, h } from "../../ui/dom.js";
import { Form } from "../../ui/form.js";
import { amountFormat, amountTick, counted, tenor, words } from "../../ui/format.js";
import { notices, noticesOf } from "../../ui/messages.js";
import { Segments } from "../../ui/segments.js";
import { Frame } from "../frame.js";
import { Source } from "../inputs/source.js";
import { exampleBook, riskControls } from "./controls.js";
import {
  positionRecords,
  positionTable,
  rowsOf,
  settingNote,
  totalFigures,
  totalsStatus,
  totalsTitle,
} from "./positions.js";
import { askRisk, riskKeyOf, riskQuestion } from "./requests.js";
import { heatMap, ladderChart, scenarioNotices, scenarioRecords } from "./scenarios.js";

const INTRO = "A book in the model and market of the Price view, priced in full in every scenario.";
const BY_TENOR = ["vega", "skew"].map((name) => [name, words(name)]);
const TO_COME = "The scenarios are still to come.";

export function riskView(store, catalogue) {
  const form = new Form(store);
  const source = new Source({
    label: "Positions file",
    prompt: "Or drop a CSV, xlsx or JSON file here",
    use: (book) => store.set({ book }),
    sample: [
      "Use an example",
      () => store.set({ book: "", positions: exampleBook(Number(store.state["market.spot"]) || 100) }),
    ],
  });
  const [ladder, bars] = [new Chart("Profit and loss"), new Chart("By tenor", { hasLegend: false })];
  const plotted = new Segments("Risk by tenor", (name) => store.set({ "risk.plotted": name }));
  const [title, barsTitle, setting] = [h("span"), h("span"), h("p.hint")];
  const [totals, warnings, heat, positions] = [h("div"), h("div.result"), h("div.heat-map"), h("div")];
  const download = button("Download these", () => downloadCsv("polyvol-scenarios.csv", scenarioRecords(shown)));
  const welcome = h(
    "div.welcome",
    h("h2", "Start from your positions"),
    h("p", "Type them, drop a file anywhere on this page, or try a made-up book."),
    source.buttons(".primary"),
  );
  let shown = null;

  function show(answer, state) {
    const measure = plotted.show(BY_TENOR, state["risk.plotted"]);
    const isWhole = answer.totals.converged && !answer.others.length;
    fill(barsTitle, `${words(measure)} by tenor`, !isWhole && totalsStatus(answer));
    bars.draw(tenorChart(answer, measure));
    if (answer === shown) return;
    shown = answer;
    const rows = rowsOf(answer);
    fill(title, totalsTitle(answer, rows), totalsStatus(answer));
    setting.textContent = settingNote(answer);
    fill(totals, totalFigures(answer));
    const found = [
      noticesOf(answer, "positions"),
      otherNotices(answer),
      noticesOf(answer.totals),
      scenarioNotices(answer),
    ];
    fill(warnings, notices(found.flat()));
    ladder.draw(answer.scenarios ? ladderChart(answer) : { empty: TO_COME });
    fill(heat, answer.scenarios ? heatMap(answer) : h("p.empty", TO_COME));
    fill(positions, positionTable(answer, rows));
  }

  function question(state) {
    welcome.hidden = state.book ? source.has(state.book) : Boolean(state.positions.trim());
    return welcome.hidden ? riskQuestion(state, catalogue) : null;
  }

  const frame = new Frame(store, {
    title: "Risk",
    intro: INTRO,
    form,
    controls: riskControls(form, store, source, catalogue),
    lead: [welcome, card({ title, tools: setting }, totals), warnings],
    rest: [
      h(
        "div.cards.wide-first",
        card({ title: "Profit and loss against the spot" }, ladder.element),
        card({ title: barsTitle, tools: plotted.element }, bars.element),
      ),
      card({ title: "Profit and loss by spot and vol", tools: download }, heat),
      card({ title: "Positions" }, positions),
    ],
    needCurrentResults: [download],
    question,
    ask: (asked, signal, report) => askRisk(asked, source, signal, report),
    show,
    keyOf: riskKeyOf,
    request: ({ body }) => ({ route: "v1/risk", body }),
    records: positionRecords,
    csvName: "polyvol-risk.csv",
  });
  source.acceptDrops(frame.element);
  return frame;
}

function tenorChart({ name, body: { tenors = [] }, totals }, measure) {
  const values = totals.underlyings[name][`${measure}_by_tenor`];
  if (!values) return { empty: "Enter some tenors under Scenarios." };
  const names = tenors.map((each) => (isDate(each) ? each.slice(0, 10) : tenor(each)));
  const label = words(measure);
  return columnChart(
    { label: "Tenor", names },
    { label, tick: amountTick, readout: amountFormat(values) },
    { label, values },
  );
}

function otherNotices({ others }) {
  const ids = others.slice(0, 8).map(({ id }) => id);
  const message = `All totals leave out ${counted(others.length, "position")} on other underlyings: ${ids.join(", ")}`;
  return others.length ? [{ message: message + (others.length > ids.length ? "…" : ".") }] : [];
}
