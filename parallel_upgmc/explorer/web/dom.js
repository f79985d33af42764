// Making elements. Strings become text nodes, and nothing in the page is ever parsed as markup.

import { piecesOf } from "./search.js";

const COUNTS = new Intl.NumberFormat("en");
// No line shows more, and laying out a whole book would stall the page.
const LONGEST_SHOWN = 400;
const DOUBLE_CLICK_MILLISECONDS = 300;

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

let lastClick = null;

/** The second click of a double click would land on whatever the first has drawn there. */
export const once = (action) => (event) => {
  if (!event.detail) return action(event); // by a key
  const before = lastClick;
  lastClick = event;
  const isSoon = event.timeStamp - before?.timeStamp < DOUBLE_CLICK_MILLISECONDS;
  const isThere = event.clientX === before?.clientX && event.clientY === before.clientY;
  if (event.detail === 1 && !(isSoon && isThere)) action(event);
};

/** A user's text, isolated so that its direction of writing does not reorder its neighbours. */
export function isolated(text, markedWords = []) {
  if (!markedWords.length) return element("bdi", {}, shortened(text));
  const pieces = piecesOf(shortened(text), markedWords);
  return element(
    "bdi",
    {},
    ...pieces.map((p) => (p.isMatch ? element("mark", {}, p.text) : p.text)),
  );
}

export function swatch(colour) {
  return element("span", { className: "swatch", style: `background: ${colour}` });
}
