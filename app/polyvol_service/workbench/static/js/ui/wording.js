// The service's messages in the words of the page. They name fields of the API, flags and settings, where a reader
// here has controls with labels.

import { SYMBOLS } from "../state/models.js";
import { basisPoints } from "./format.js";

const REWRITES = [
  [/ \((POLYVOL_\w+|--[a-z][^)]*)\)/g, ""],
  [/\bthe limit is\b/g, "this service's limit is"],
  [/\b([Uu])se method auto( or \w+)?/g, (_, first) => `${first === "U" ? "Set" : "set"} “Method” to Auto`],
  [/\bjumps of type "/g, 'jumps "'],
  [/(?<=`tolerance` of )\d[\d.e-]*\d/, (vol) => basisPoints(Number(vol))],
  [/\bfactors\[(\d)\]\.(\w+)(?![\w[])/g, (_, place, name) => `${SYMBOLS[name] ?? name} of factor ${Number(place) + 1}`],
  [/`basis` model\b/g, 'basis "model"'],
  // The page has no control for these.
  [/`(fixed|prior|bounds)`/g, "the API's $1"],
  [/, or loosen any fixed, bounds, prior or smoothing/, ""],
  // Columns are chosen in menus, not written as JSON.
  [/`columns`/g, "“What each column holds”"],
  [/(, as in|, such as| or)? \{"[^}]*\}(; "#3" is the third column)?/g, ""],
  [/(?<=_price|_vol):\*/g, ""],
];
// A name in backticks, a name with an underscore, or any word before a quoted choice.
const NAME = /`([\w.]+)`|\b([a-z]+(?:_[a-z]+)+\b|[a-z]+(?= "\w+"))(?: "(\w+)")?/g;

export function inPageWords(message) {
  const text = REWRITES.reduce((so, [pattern, replacement]) => so.replace(pattern, replacement), message);
  return text.replace(NAME, (whole, quoted, bare, choice) => {
    const control = controlNamed(quoted ?? bare);
    if (!control) return bare?.includes("_") ? (choiceNamed(bare) ?? whole) : (quoted ?? whole);
    const option = [...(control.options ?? [])].find(({ value }) => value === choice);
    if (choice && !option) return whole;
    return `“${control.labels[0].textContent}${option ? `: ${option.textContent}` : ""}”`;
  });
}

function choiceNamed(value) {
  const option = document.querySelector(`main select option[value="${value}"]`);
  return option && `“${option.textContent}”`;
}

/** A parameter's label begins with its name, so that needs no other. */
function controlNamed(name) {
  const controls = document.querySelectorAll("main .field:not([hidden], :has(> label > .symbol)) > label + [name]");
  return [...controls].find((control) => control.labels?.length && `.${control.name}`.endsWith(`.${name}`));
}
