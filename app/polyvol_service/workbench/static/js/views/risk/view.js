// The Risk view: a book's totals, its vega by tenor, and its profit and loss under moves of the spot and of vol.

import { amountAxis, columnChart } from "../../ui/axes.js";
import { Chart } from "../../ui/chart.js";
import { downloadCsv } from "../../ui/csv.js";
import { button, card, fill, h } from "../../ui/dom.js";
import { Form } from "../../ui/form.js";
import { counted, words } from "../../ui/format.js";
import { notices, noticesOf } from "../../ui/messages.js";
import { Segments } from "../../ui/segments.js";
import { Frame } from "../frame.js";
import { Source } from "../inputs/source.js";
import { exampleBook, riskControls } from "./controls.js";
import { positionRecords, positionTable, rowsOf, settingNote, totalFigures, totalsStatus } from "./positions.js";
import { askRisk, riskKeyOf, riskQuestion, UNNAMED } from "./requests.js";
import { heatMap, ladderChart, scenarioNotices, scenarioRecords } from "./scenarios.js";

const INTRO = "A book in the model and market of the Price view, priced in full in every scenario.";
const WELCOME = "Type them, drop a file anywhere on this page, or try a made-up book.";
const BY_TENOR = ["vega", "skew"].map((name) => [name, words(name)]);
const TO_COME = "The scenarios are still to come.";

export function riskView(store, catalogue) {
  const form = new Form(store);
  const source = new Source({
    label: "Positions file",
    prompt: "Or drop a CSV, xlsx or JSON file here",
    use: (book) => store.set({ book }),
    sample: ["Use an example", () => store.navigate({ book: "", positions: exampleBook(store.state) })],
  });
  const [ladder, bars] = [new Chart("Profit and loss"), new Chart("By tenor", { hasLegend: false })];
  const plotted = new Segments("Risk by tenor", (name) => store.set({ "risk.plotted": name }));
  const [title, barsTitle, setting] = [h("span"), h("span"), h("p.hint")];
  const [totals, warnings, heat, positions] = [h("div"), h("div.result"), h("div.heat-map"), h("div")];
  const download = button("Download these", () => downloadCsv("polyvol-scenarios.csv", scenarioRecords(shown)));
  const welcome = source.welcome("Start from your positions", WELCOME);
  let shown = null;

  function show(answer, state) {
    const measure = plotted.show(BY_TENOR, state["risk.plotted"]);
    const status = totalsStatus(answer);
    fill(barsTitle, `${words(measure)} by tenor`, !status.matches(".good") && status);
    bars.draw(tenorChart(answer, measure));
    if (answer === shown) return;
    shown = answer;
    const rows = rowsOf(answer);
    fill(
      title,
      counted(rows.length, "position"),
      answer.name !== UNNAMED && ` on ${answer.name}`,
      totalsStatus(answer),
    );
    setting.textContent = settingNote(answer);
    fill(totals, totalFigures(answer));
    const ofBook = [...noticesOf(answer, "positions"), ...otherNotices(answer), ...noticesOf(answer.totals)];
    fill(warnings, notices([...ofBook, ...scenarioNotices(answer)]));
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
  return columnChart("Tenor", tenors, amountAxis(words(measure), values), values);
}

function otherNotices({ others }) {
  const ids = others.slice(0, 8).map(({ id }) => id);
  const message = `All totals leave out ${counted(others.length, "position")} on other underlyings: ${ids.join(", ")}`;
  return others.length ? [{ message: message + (others.length > ids.length ? "…" : ".") }] : [];
}
