// Which branches are visible.
//
// A part of the tree is { top, bottom }: the rows under `top` that are not under `bottom`, which
// lies on the path of larger children below it. A plain branch has no bottom. Any other part is a
// *bundle* of side branches. Bundles take a chain of any depth to its rows in a few steps.
//
// Invariant: the rows of a part are the places from `start` to `stop` in the order of the leaves.

import { centreOf } from "./tree.js";

const VISIBLE = 20;
// As shares of the opened part: side branches below the first are bundled, up to the second.
const SMALL_SIDE = 1 / (4 * VISIBLE);
const FULL_BUNDLE = 1.5 / VISIBLE;

export function partOf(tree, top, bottom = null) {
  if (bottom === tree.heavy[top]) return partOf(tree, tree.light[top]);
  const stop = tree.start[top] + tree.size[top];
  const start = tree.start[top] + (bottom === null ? 0 : tree.size[bottom]);
  return { top, bottom, start, stop, size: stop - start };
}

export const rowsOf = (tree, part) => tree.order.subarray(part.start, part.stop);
export const holds = (part, other) => part.start <= other.start && other.stop <= part.stop;

/** Return the rest of a part, and its top side branch or a bundle of small ones. */
function splitPart(tree, { top, bottom }, openedSize) {
  const { n, heavy, light, size, height } = tree;
  const isSmall = (node) => size[light[node]] < SMALL_SIDE * openedSize;
  const isAlike = (node) => Number.isFinite(height[node]) === Number.isFinite(height[top]);
  const fits = (node) => size[top] - size[heavy[node]] <= FULL_BUNDLE * openedSize;
  let next = heavy[top];
  if (isSmall(top)) {
    while (next >= n && heavy[next] !== bottom && isSmall(next) && isAlike(next) && fits(next))
      next = heavy[next];
  }
  const side = partOf(tree, top, next);
  return [partOf(tree, next, bottom), { ...side, isFolded: side.bottom !== null }];
}

/** Split the largest part again and again. Return the `tips` in order, and the `forks` above. */
export function layOut(tree, opened, most = VISIBLE) {
  const tips = [partOf(tree, opened.top, opened.bottom)];
  const forks = [];
  while (tips.length < most) {
    const open = tips.filter((tip) => tip.size > 1 && !tip.isFolded);
    if (!open.length) break;
    const largest = open.reduce((best, tip) => (tip.size > best.size ? tip : best));
    const halves = splitPart(tree, largest, opened.size);
    tips.splice(tips.indexOf(largest), 1, ...halves);
    forks.push({ part: largest, halves });
  }
  return { tips, forks };
}

/** Return the parts that one would open, from the whole tree on, to see a node. */
export function trailTo(tree, node) {
  const target = partOf(tree, node);
  const trail = [partOf(tree, tree.root)];
  while (true) {
    const next = layOut(tree, trail.at(-1)).tips.find((tip) => holds(tip, target));
    if (!next || next.size === target.size) break;
    trail.push(next);
  }
  const isThere = target.size === 1 || target.size === trail.at(-1).size;
  return isThere ? trail : [...trail, target];
}

/** Return rows that stand for a part: its centre, and then those of its largest pieces. */
export function examplesOf(tree, part, most) {
  const rows = part.bottom === null ? [centreOf(tree, part.top)] : [];
  const pieces = layOut(tree, part, most).tips.sort((one, other) => other.size - one.size);
  for (const piece of pieces) {
    // A bundle has no centre.
    const middle = tree.order[(piece.start + piece.stop - 1) >> 1];
    rows.push(piece.bottom === null ? centreOf(tree, piece.top) : middle);
  }
  return [...new Set(rows)].slice(0, most);
}
