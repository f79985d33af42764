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
  once,
  shortened,
  swatch,
} from "./dom.js";
import { examplesOf, layOut, rowsOf } from "./layout.js";
import { nameOfPart, nameOfRow } from "./names.js";
import { wordsOf } from "./search.js";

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
  drawLegend(state, mix, rowsOf(tree, opened));
  drawTrail(state, actions);
}

/** List as many values as there are colours, and count the others. */
function drawLegend({ annotation, colouring, data }, mix, rows) {
  const listed = annotation ? mix(rows, data.colours.length) : [];
  const entries = inOrder(colouring, listed).map((entry) => legendEntry(colouring, entry));
  if (listed.length === data.colours.length) {
    const more = new Set(rows.map((row) => colouring.codes[row])).size - listed.length;
    if (more)
      entries.push(
        element(
          "span",
          { className: "muted" },
          `and ${formatCount(more)} more, whose colours repeat`,
        ),
      );
  }
  byId("legend").replaceChildren(...entries);
}

function inOrder(colouring, mixture) {
  return colouring.isOrdered ? mixture.toSorted((one, other) => one.code - other.code) : mixture;
}

function legendEntry(colouring, entry) {
  const text = isolated(describeShare(colouring, entry));
  return element("span", { className: "clipped" }, swatch(colouring.colourOf(entry.code)), text);
}

function drawTrail(state, actions) {
  const { trail } = state;
  const step = (part, depth) => {
    const name = depth ? nameOfPart(state, part, trail[depth - 1]) : "Whole tree";
    const size = counted(part.size, "row");
    const text = isolated(name || size);
    return Object.assign(
      button(
        "link clipped",
        once(() => actions.climb(depth)),
        text,
      ),
      { title: `${name}\n${size}`.trim() },
    );
  };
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
  const line = button(
    "branch",
    once(() => actions.open(tip)),
    amount,
    branchNames(state, tip, mixture),
  );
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
function takeLine(queue, length, className, markedWords = []) {
  const line = element("span", { className });
  while (queue.length && line.textContent.length < length) {
    if (line.hasChildNodes()) line.append(" · ");
    line.append(isolated(queue.shift(), markedWords));
  }
  return line;
}

function branchNames(state, tip, mixture) {
  const { tree, data, colouring, annotation, trail, query } = state;
  const texts = [
    ...new Set(examplesOf(tree, tip, MOST_EXAMPLES).map((row) => nameOfRow(data, row))),
  ];
  const name = nameOfPart(state, tip, trail.at(-1));
  const marked = tip.size === 1 ? wordsOf(query) : [];
  const first = name
    ? takeLine([name], 1, "clipped terms")
    : takeLine(texts, FIRST_LINE, "clipped", marked);
  if (annotation) texts.unshift(describeShare(colouring, mixture[0]));
  if (tip.bottom !== null) texts.unshift("several small branches");
  const second = takeLine(texts, SECOND_LINE, "clipped muted");
  return element("span", { className: "names" }, first, second);
}
