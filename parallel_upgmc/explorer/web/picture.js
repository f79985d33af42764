// The opened part of the tree: the trail to it, and a line for each visible branch.

import { describeShare, newMixer } from "./colouring.js";
import { drawDendrogram } from "./dendrogram.js";
import {
  button,
  byId,
  counted,
  element,
  formatCount,
  formatHeight,
  isolated,
  shortened,
  swatch,
} from "./dom.js";
import { examplesOf, layOut, rowsOf } from "./layout.js";

const MOST_EXAMPLES = 8;
const MOST_SHARES = 12;
// A branch's two lines take names until they have this many characters.
const FIRST_LINE = 24;
const SECOND_LINE = 90;

export function drawPicture(state, actions) {
  const { tree, trail, colouring } = state;
  const opened = trail.at(-1);
  const layout = layOut(tree, opened);
  const mix = newMixer(colouring);
  const mixtures = layout.tips.map((tip) => mix(rowsOf(tree, tip), MOST_SHARES));
  const colours = mixtures.map(([{ code, share }]) =>
    share === 1 ? colouring.colourOf(code) : null,
  );
  drawDendrogram(state, opened, layout, colours);
  const matches = countMatches(state, layout.tips);
  const lines = layout.tips.map((tip, index) =>
    branchLine(state, actions, tip, mixtures[index], matches[index]),
  );
  byId("branches").replaceChildren(...lines);
  const legend = state.annotation ? mix(rowsOf(tree, opened), MOST_SHARES) : [];
  byId("legend").replaceChildren(
    ...inOrder(colouring, legend).map((entry) => legendEntry(colouring, entry)),
  );
  drawTrail(trail, actions);
}

function inOrder(colouring, mixture) {
  return colouring.isOrdered ? mixture.toSorted((one, other) => one.code - other.code) : mixture;
}

function legendEntry(colouring, entry) {
  const text = isolated(describeShare(colouring, entry));
  return element("span", { className: "clipped" }, swatch(colouring.colourOf(entry.code)), text);
}

function drawTrail(trail, actions) {
  const step = (part, depth) =>
    button("link", () => actions.climb(depth), depth ? counted(part.size, "row") : "Whole tree");
  byId("trail").replaceChildren(...trail.map(step));
  byId("up").disabled = trail.length === 1;
}

function countMatches({ tree, matches }, tips) {
  const isMatch = new Uint8Array(matches.length && tree.n);
  for (const row of matches) isMatch[tree.start[row]] = 1;
  return tips.map((tip) =>
    isMatch.subarray(tip.start, tip.stop).reduce((sum, one) => sum + one, 0),
  );
}

function branchLine(state, actions, tip, mixture, matches) {
  const { tree, colouring } = state;
  const amount = element(
    "span",
    { className: "amount" },
    formatCount(tip.size),
    mixtureBar(colouring, mixture),
  );
  const line = button("branch", () => actions.open(tip), amount, branchNames(state, tip, mixture));
  if (matches) line.append(element("mark", {}, counted(matches, "match", "matches")));
  line.classList.toggle("chosen", tip.size === 1 && tip.top === state.chosen);
  const height = tree.height[tip.top];
  const joined = height < Infinity ? `joined by height ${formatHeight(height)}` : "not joined";
  const heading =
    tip.size > 1 ? `${counted(tip.size, "row")}, ${joined}` : state.data.nameOf(tip.top);
  line.title = [heading, ...mixture.map((entry) => describeShare(colouring, entry))]
    .map(shortened)
    .join("\n");
  return line;
}

function mixtureBar(colouring, mixture) {
  const piece = ({ code, share }) =>
    element("span", { style: `width: ${100 * share}%; background: ${colouring.colourOf(code)}` });
  return element("span", { className: "mixture" }, ...inOrder(colouring, mixture).map(piece));
}

/** Move texts from a queue into a line, until it is full. */
function takeLine(queue, length, className) {
  const line = element("span", { className });
  while (queue.length && line.textContent.length < length) {
    if (line.hasChildNodes()) line.append(" · ");
    line.append(isolated(queue.shift()));
  }
  return line;
}

function branchNames({ tree, data, colouring, annotation }, tip, mixture) {
  const texts = examplesOf(tree, tip, MOST_EXAMPLES).map(data.nameOf);
  const first = takeLine(texts, FIRST_LINE, "clipped");
  if (annotation) texts.unshift(describeShare(colouring, mixture[0]));
  if (tip.bottom !== null) texts.unshift("several small branches");
  const second = takeLine(texts, SECOND_LINE, "clipped muted");
  return element("span", { className: "names" }, first, second);
}
