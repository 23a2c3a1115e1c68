// What the views share: the layout, and the cycle from state to request to answer or error.

import { routeUrl } from "../service/api.js";
import { apiKey } from "../service/key.js";
import { Latest } from "../service/latest.js";
import { Refusal } from "../service/refusal.js";
import { curlSnippet, pythonSnippet } from "../service/snippets.js";
import { copy } from "../ui/clipboard.js";
import { downloadCsv } from "../ui/csv.js";
import { button, fill, h } from "../ui/dom.js";
import { notices } from "../ui/messages.js";
import { Progress } from "../ui/progress.js";

const PATIENCE_MS = 700; // quicker work shows no parts, which would flicker under a dragged slider

/**
 * A view gives its `title`, `intro`, `form`, `controls`, the elements `lead` and `rest`, and these functions:
 * - `question(state)`: what to ask, as JSON, or null for nothing. It throws a Refusal for text that it cannot read.
 * - `ask(question, signal, report)`: the answer. `report(text, fraction, part)` says how far it is, with any part
 *   of the answer that can be shown meanwhile.
 * - `show(answer, state)`: draws it.
 * - `keyOf(path, state)`: the key of the field behind a path in one of its requests.
 * - `request(answer)` as `{route, body}`, and `records(answer)` for the CSV file `csvName`.
 * It may list buttons of its own in `needCurrentResults`.
 *
 * `data-state` is empty, busy, stopped, ready or failed. Results are dimmed unless they are current. They can be
 * exported once they are ready, or from a part that `isWhole` in all that an export holds.
 */
export class Frame {
  #store;
  #view;
  #latest = new Latest();
  #asked = null;
  #answer = null;
  #alert = h("div.view-alert", { role: "alert" });
  #progress = new Progress(
    () => this.#stop(),
    () => this.#restart(),
  );
  #isCurrent = false;
  #exports;

  constructor(store, view) {
    this.#store = store;
    this.#view = view;
    this.#exports = [
      button("Copy curl", () => this.#copyRequest(curlSnippet, "the curl command")),
      button("Copy Python", () => this.#copyRequest(pythonSnippet, "the Python code")),
      button("Download CSV", () => downloadCsv(view.csvName, view.records(this.#answer))),
    ];
    const link = button("Copy link", () => copy(store.address(), "a link to this view"));
    const heading = h("div", h("h1", view.title), h("div.subtitle", h("p", view.intro), this.#progress.element));
    this.element = h(
      "div.view",
      h("div.lead", h("header.view-header", heading, h("div.actions", link, this.#exports)), this.#alert, view.lead),
      h("aside.controls", { ariaLabel: "Inputs" }, view.controls),
      h("div.rest", view.rest),
    );
    this.#setState("empty");
  }

  /** Bring the view into line with the state. The service is asked only if the question has changed. */
  update() {
    const { state } = this.#store;
    try {
      const unknown = this.#view.form.sync(state);
      if (unknown.length) throw new Refusal(unknown[0].message, unknown);
      const question = this.#view.question(state);
      const text = JSON.stringify(question);
      if (question === null) return this.#clear();
      if (text === this.#asked) return void (this.#answer && this.#view.show(this.#answer, state));
      this.#asked = text;
      this.#progress.show("Pricing…");
      this.#setState("busy");
      this.#latest.submit((signal) => this.#ask(question, signal));
    } catch (error) {
      this.#clear();
      this.#fail(error);
    }
  }

  /** What was shown so far stays. */
  #stop() {
    this.#latest.cancel();
    this.#setState("stopped", { isCurrent: this.#isCurrent });
  }

  #restart() {
    this.#asked = null;
    this.update();
  }

  #clear() {
    this.#latest.cancel();
    this.#asked = null;
    this.#showProblem();
    this.#setState("empty");
  }

  async #ask(question, signal) {
    const isWanted = () => !signal.aborted && !this.#latest.hasNewer;
    let [part, isSlow] = [null, false];
    const showPart = () => isSlow && part && isWanted() && this.#accept(part, "busy");
    const timer = setTimeout(() => {
      isSlow = true;
      showPart();
    }, PATIENCE_MS);
    const report = (text, fraction, soFar) => {
      if (isWanted()) this.#progress.show(text, fraction);
      part = soFar;
      showPart();
    };
    try {
      const answer = await this.#view.ask(question, signal, report);
      signal.throwIfAborted();
      this.#accept(answer, "ready");
    } catch (error) {
      if (isWanted()) this.#fail(error);
    } finally {
      clearTimeout(timer);
    }
  }

  #accept(answer, state) {
    this.#answer = answer;
    this.element.classList.add("answered");
    this.#showProblem();
    if (!this.#latest.hasNewer) this.#setState(state, { isCurrent: true });
    this.#view.show(answer, this.#store.state);
  }

  #fail(error) {
    if (!(error instanceof Refusal)) reportError(error);
    this.#asked = null;
    const faults = (error.faults ?? []).map(({ field, message }) => ({
      field: this.#view.keyOf(field, this.#store.state),
      message,
    }));
    this.#showProblem(faults, error.message);
    this.#setState("failed");
  }

  /** The alert repeats what stands beside the fields, which may be out of sight. With no arguments, both are cleared. */
  #showProblem(faults = [], otherwise = "") {
    const problem = this.#view.form.showFaults(faults).join(" ") || otherwise;
    const stale = this.#answer ? " The dimmed results are from earlier inputs." : "";
    fill(this.#alert, problem ? notices([{ message: problem + stale, isError: true }]) : null);
  }

  #setState(name, { isCurrent = false } = {}) {
    this.#isCurrent = isCurrent;
    this.element.classList.toggle("current", isCurrent);
    this.element.dataset.state = name;
    const isWhole = name === "ready" || (isCurrent && this.#answer.isWhole);
    for (const each of [...this.#exports, ...(this.#view.needCurrentResults ?? [])]) each.disabled = !isWhole;
  }

  #copyRequest(snippet, what) {
    const { route, body } = this.#view.request(this.#answer);
    copy(snippet(routeUrl(route), body, Boolean(apiKey())), what);
  }
}
