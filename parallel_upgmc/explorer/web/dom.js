// Making elements. Strings become text nodes, and nothing in the page is ever parsed as markup.

const COUNTS = new Intl.NumberFormat("en");
// No line shows more, and laying out a whole book would stall the page.
const LONGEST_SHOWN = 400;

export const byId = (id) => document.getElementById(id);
export const formatCount = (count) => COUNTS.format(count);
export const counted = (count, one, many = `${one}s`) =>
  `${formatCount(count)} ${count === 1 ? one : many}`;
export const formatHeight = (height) => String(Number(height.toPrecision(4)));
export const shortened = (text) =>
  text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN).toWellFormed()}…` : text;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function button(className, onclick, ...children) {
  return element("button", { type: "button", className, onclick }, ...children);
}

/** A user's text, isolated so that its direction of writing does not reorder its neighbours. */
export const isolated = (text) => element("bdi", {}, shortened(text));

export function swatch(colour) {
  return element("span", { className: "swatch", style: `background: ${colour}` });
}
