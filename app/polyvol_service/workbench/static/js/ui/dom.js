// The one way that elements are made. A string is always text, never markup.

/** `h("td.number", {title: "…"}, child, …)`. The properties may be left out, and so may any child, as null or false. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (rest[0]?.constructor === Object) Object.assign(element, rest.shift());
  return fill(element, ...rest);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

let lastId = 0;
export const uniqueId = () => `id-${++lastId}`;

export const button = (label, onclick, kind = "") => h(`button${kind}`, { type: "button", onclick }, label);

/** A titled panel. `tools` sit at the right of its title. */
export function card({ title, note, tools, kind = "" }, ...content) {
  const heading = h("div.card-title", h("h2", title), note && h("p.hint", note));
  return h(`section.card${kind}`, h("header", heading, tools), content);
}

/** `tone` is good, warn, bad or plain. The words carry the meaning; the colour only repeats it. */
export const badge = (tone, text) => h(`span.badge.${tone}`, text);

export const convergence = (converged) => (converged ? badge("good", "Converged") : badge("warn", "Not converged"));

/** A number that a warning speaks of. It gets a question mark as well as a colour. */
export function doubted(text, isDoubted, why) {
  return isDoubted ? h("span.doubted", { title: why || "In doubt: see the warnings" }, text) : text;
}

export function swatch(colour, shape = "line") {
  const element = h(`span.swatch.${shape}`);
  element.style.color = colour;
  return element;
}

/** Large figures with their names, from `[name, value]` pairs. */
export const figures = (entries, kind = "") =>
  h(
    `dl.figures${kind}`,
    entries.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
