// Keeps results in step with inputs that change faster than the service answers.

const PATIENCE_MS = 400;

/**
 * Runs one task at a time, so answers arrive in the order of their questions. Of the tasks submitted meanwhile only the
 * last is run. A quick task may finish first, which keeps a dragged slider live; a slow one is aborted.
 */
export class Latest {
  #running = null;
  #next = null;

  /** `task(signal)` must show nothing once its signal is aborted. */
  submit(task) {
    this.#next = task;
    if (!this.#running) return void this.#drain();
    const { controller, started } = this.#running;
    setTimeout(() => controller.abort(), started + PATIENCE_MS - performance.now());
  }

  cancel() {
    this.#next = null;
    this.#running?.controller.abort();
  }

  get hasNewer() {
    return this.#next !== null;
  }

  async #drain() {
    while (this.#next) {
      const task = this.#next;
      this.#next = null;
      this.#running = { controller: new AbortController(), started: performance.now() };
      await task(this.#running.controller.signal).catch(reportError);
    }
    this.#running = null;
  }
}
