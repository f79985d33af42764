// The tree, as arrays by node. Nodes are numbered as in Z: the n rows, and then the merges.
//
// Invariant: a parent's number is above its children's, so a loop upward sees children first and
// nothing needs to recurse. The larger child comes first in the order of the leaves; layout.js
// relies on that.

export function buildTree({ children, heights: mergeHeights, centres }) {
  const n = mergeHeights.length + 1;
  const count = 2 * n - 1;
  const floor = mergeHeights.reduce((lowest, height) => Math.min(lowest, height), 0);
  const tree = {
    n,
    root: count - 1,
    floor,
    centres,
    heavy: new Int32Array(count),
    light: new Int32Array(count),
    parent: new Int32Array(count).fill(count - 1),
    size: new Int32Array(count).fill(1),
    height: new Float64Array(count).fill(floor),
    level: new Float64Array(count).fill(floor), // the greatest height at or below a node
    peak: new Float64Array(count).fill(floor), // the greatest finite one
    start: new Int32Array(count), // the place of its first row in the order of the leaves
    order: new Int32Array(n), // the row at each place
    remaining: 1, // the clusters that no finite merge joins
  };
  tree.height.set(mergeHeights, n);
  joinUpward(tree, children);
  placeDownward(tree);
  return tree;
}

function joinUpward(tree, children) {
  const { n, root, heavy, light, parent, size, height, level, peak } = tree;
  for (let node = n; node <= root; node++) {
    const left = children[2 * (node - n)];
    const right = children[2 * (node - n) + 1];
    const isMerge = height[node] < Infinity;
    heavy[node] = size[left] >= size[right] ? left : right;
    light[node] = size[left] >= size[right] ? right : left;
    parent[left] = node;
    parent[right] = node;
    size[node] = size[left] + size[right];
    level[node] = Math.max(height[node], level[left], level[right]);
    peak[node] = isMerge ? level[node] : Math.max(peak[left], peak[right]);
    if (!isMerge) tree.remaining++;
  }
}

function placeDownward({ n, root, heavy, light, size, start, order }) {
  for (let node = root; node >= n; node--) {
    start[heavy[node]] = start[node];
    start[light[node]] = start[node] + size[heavy[node]];
  }
  for (let row = 0; row < n; row++) order[start[row]] = row;
}

/** Return a node's central row; if the page has none, the middle one of its leaves. */
export function centreOf(tree, node) {
  if (tree.centres && node >= tree.n) return tree.centres[node - tree.n];
  return tree.order[tree.start[node] + (tree.size[node] >> 1)];
}

/** Return the lowest node that holds the places from first to last. */
export function nodeOver(tree, first, last) {
  let node = tree.order[last];
  while (tree.start[node] > first) node = tree.parent[node];
  return node;
}
