// The API key and its dialog. The key is kept apart from the page's state, so that no address or export can hold it.

const STORED_AS = "polyvol.api-key";
const [dialog, input, error] = ["key-dialog", "key-input", "key-error"].map((id) => document.getElementById(id));

let key = withStorage((storage) => storage.getItem(STORED_AS)) ?? "";
let waiting = [];

export const apiKey = () => key;

/** Ask for a key, after the service refused a request. Resolves when one has been entered. */
export function nextApiKey() {
  open(key ? "The service did not accept this key." : "");
  return new Promise((resolve) => waiting.push(resolve));
}

function open(message) {
  showError(message);
  if (dialog.open) return;
  input.value = key;
  dialog.showModal();
  input.select();
}

function showError(message) {
  error.textContent = message;
  input.ariaInvalid = message ? "true" : null;
}

/** A browser that blocks site data throws at the mere mention of it. The key then lasts until a reload. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

document.getElementById("key-button").addEventListener("click", () => open(""));
document.getElementById("key-cancel").addEventListener("click", () => dialog.close());
document.getElementById("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (/[^ -~]/.test(input.value.trim())) return showError("A key has only ASCII letters, digits and punctuation.");
  key = input.value.trim();
  withStorage((storage) => storage.setItem(STORED_AS, key));
  dialog.close();
  for (const resolve of waiting) resolve();
  waiting = [];
});
