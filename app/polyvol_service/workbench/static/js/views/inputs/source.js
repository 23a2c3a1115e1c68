// A file that is dropped on a view or chosen. The state holds a tag for it, and the file does not outlive a reload.

import { Refusal } from "../../service/refusal.js";
import { button, h } from "../../ui/dom.js";

/**
 * `use(tag)` puts a tag into the state. `label` names the box, `prompt` invites a file, and `sample` is the label and
 * the action of a button that starts without one.
 */
export class Source {
  #files = new Map();
  #picker = h("input", { type: "file", name: "file", hidden: true });
  #name = h("p.file-name");
  #spec;

  constructor(spec) {
    this.#spec = spec;
    this.#picker.addEventListener("change", () => {
      this.#useFile(this.#picker.files[0]);
      this.#picker.value = ""; // so that the same file can be chosen again, after an edit
    });
    this.element = h(
      "div.drop-zone",
      { role: "group", ariaLabel: spec.label },
      this.#name,
      this.#buttons(),
      this.#picker,
    );
  }

  /** What a view shows until it has something to work on. */
  welcome(title, text) {
    return h("div.welcome", h("h2", title), h("p", text), this.#buttons(".primary"));
  }

  #buttons(kind = "") {
    const choose = button("Choose a file", () => this.#picker.click());
    return h("div.actions", button(...this.#spec.sample, kind), choose);
  }

  /** Let a file be dropped anywhere on `target`. */
  acceptDrops(target) {
    target.addEventListener("dragover", (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      target.classList.add("dropping");
    });
    target.addEventListener("dragleave", () => target.classList.remove("dropping"));
    target.addEventListener("drop", (event) => {
      target.classList.remove("dropping");
      if (!event.dataTransfer.files.length) return;
      event.preventDefault();
      this.#useFile(event.dataTransfer.files[0]);
    });
  }

  /** `file` needs only a `name` and an `arrayBuffer()`. */
  add(tag, file) {
    this.#files.set(tag, file);
  }

  has(tag) {
    return this.#files.has(tag);
  }

  show = (tag) => {
    const missing = tag ? "A link cannot hold your file: drop it here again" : this.#spec.prompt;
    this.#name.textContent = this.#files.get(tag)?.name ?? missing;
  };

  /** A file is read afresh each time, and the browser refuses if it has changed meanwhile. */
  async bytes(tag) {
    try {
      return await this.#files.get(tag).arrayBuffer();
    } catch {
      throw new Refusal("", [{ field: "file", message: "The file could not be read. Choose it again" }]);
    }
  }

  #useFile(file) {
    if (!file) return;
    const tag = `file-${Date.now().toString(36)}`;
    this.add(tag, file);
    this.#spec.use(tag);
  }
}
