// Copying, with a way out where the browser forbids it.

import { toast } from "./messages.js";

export async function copy(text, what) {
  try {
    await navigator.clipboard.writeText(text);
    toast(`Copied ${what}`);
  } catch {
    const area = document.getElementById("copy-text");
    area.value = text;
    document.getElementById("copy-dialog").showModal();
    area.select();
  }
}
