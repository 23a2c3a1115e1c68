// Messages: about the service, about an action, and about results.

import { h } from "./dom.js";
import { inPageWords } from "./wording.js";

const TOAST_MS = 2500;
let toastTimer = null;

/** A bar under the masthead, for as long as requests wait. Empty text removes it. */
export function showServiceStatus(message) {
  const text = inPageWords(message);
  const bar = document.getElementById("service-status");
  if (bar.textContent !== text) bar.textContent = text;
}

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), TOAST_MS);
}

/** A list of `{message, about, isError}`. A message that repeats is shown once, with all that it is about. */
export function notices(entries) {
  const groups = Map.groupBy(entries, ({ message }) => message);
  const rows = [...groups].map(([message, same]) => {
    const about = [...new Set(same.map((entry) => entry.about).filter(Boolean))].join(", ");
    const [tone, word] = same[0].isError ? ["bad", "Error"] : ["warn", "Warning"];
    return h(`li.notice.${tone}`, h("strong", about ? `${word} (${about})` : word), " ", inPageWords(message));
  });
  return rows.length ? h("ul.notices", rows) : null;
}

export const messagesOf = (answer) =>
  (answer.error ? [answer.error] : answer.warnings).map((each) => each.message).join(" ");

/** The entries for `notices` in one answer of the service. */
export function noticesOf(answer, about) {
  if (answer.error) return [{ message: answer.error.message, about, isError: true }];
  return answer.warnings.map(({ message }) => ({ message, about }));
}
