// From the tree to flat clusters, as in tree/cutting.py.
//
// A cut is { kind, value }, of the kind "k", "height", "size" or "given".

import { counted, formatCount } from "./dom.js";
import { keptByMass } from "./mass.js";

export const isSameCut = (one, other) => one.kind === other?.kind && one.value === other.value;

/** Given labels are shown as the cut that gave them, if the page can make it. */
export const shownCut = ({ cut, data }) => (cut.kind === "given" && data.labels.cut) || cut;

/** Say what the cut does, as tree/levels.py would. */
export function cutInWords({ cut: { kind, value }, data }) {
  if (kind === "given") return data.labels.words;
  if (kind === "height") return `at the height ${value}`;
  if (kind === "k") return `into ${counted(value, "cluster")}`;
  return `into clusters of at least ${counted(value, "row")}, each at the height that suits it`;
}

/** Return why `cut` would refuse this, or "". */
export function refusalOf({ tree, data }, { kind, value }) {
  if (kind === "height") {
    if (value > (data.maxHeight ?? Infinity)) return `The tree stops at ${data.maxHeight}.`;
    return Number.isFinite(value) ? "" : "The height must be a number.";
  }
  if (kind === "size") {
    return Number.isSafeInteger(value) && value >= 2
      ? ""
      : "The least size must be a whole number, 2 or more.";
  }
  if (Number.isInteger(value) && value >= tree.remaining && value <= tree.n) return "";
  const range = `k must be a whole number from ${formatCount(tree.remaining)} to ${formatCount(tree.n)}`;
  return tree.remaining > 1 ? `${range}: the tree stops early.` : `${range}.`;
}

/** Tell for each merge whether the cut keeps it. */
function keptMerges(tree, { kind, value }) {
  if (kind === "size") return keptByMass(tree, value);
  const { n, root, level } = tree;
  const isKept = new Uint8Array(root + 1);
  if (kind === "k") return isKept.fill(1, n, 2 * n - value);
  for (let node = n; node <= root; node++) isKept[node] = level[node] <= value ? 1 : 0;
  return isKept;
}

/** Number the clusters in order of first appearance. The rows of small ones get -1. */
function labelsOf(tree, cut) {
  const { n, root, parent, size } = tree;
  const isKept = keptMerges(tree, cut);
  const leastSize = cut.kind === "size" ? cut.value : 1;
  const top = new Int32Array(root + 1).fill(root);
  for (let node = root - 1; node >= 0; node--)
    top[node] = isKept[parent[node]] ? top[parent[node]] : node;
  const labelOfTop = new Int32Array(root + 1).fill(-1);
  const codes = new Int32Array(n);
  let count = 0;
  for (let row = 0; row < n; row++) {
    const node = top[row];
    if (labelOfTop[node] < 0 && size[node] >= leastSize) labelOfTop[node] = count++;
    codes[row] = labelOfTop[node];
  }
  return { codes, count };
}

/** Return each row's cluster as `codes`, and each cluster's size and its first and last place. */
export function clustersOf(tree, cut, given) {
  const isGiven = cut.kind === "given";
  const { codes, count } = isGiven
    ? { codes: given.codes, count: given.values.length }
    : labelsOf(tree, cut);
  const sizes = new Int32Array(count);
  const firsts = new Int32Array(count);
  const lasts = new Int32Array(count);
  let outside = 0;
  for (let place = 0; place < tree.n; place++) {
    const code = codes[tree.order[place]];
    if (code < 0) {
      outside++;
      continue;
    }
    if (sizes[code]++ === 0) firsts[code] = place;
    lasts[code] = place;
  }
  const labelOf = (code) => (isGiven && code >= 0 ? given.values[code] : String(code));
  return { codes, count, sizes, firsts, lasts, outside, labelOf };
}

/** Return a height between the merges that a cut keeps and those that it undoes, or NaN. */
export function heightOfCut(tree, { kind, value }) {
  if (kind === "height") return value;
  if (kind !== "k") return NaN;
  const firstUndone = 2 * tree.n - value;
  let kept = tree.floor;
  let undone = Infinity;
  for (let node = tree.n; node < firstUndone; node++) kept = Math.max(kept, tree.level[node]);
  for (let node = firstUndone; node <= tree.root; node++)
    undone = Math.min(undone, tree.level[node]);
  if (undone <= kept) return NaN; // ties or inversions: no height gives these clusters
  return undone < Infinity ? kept / 2 + undone / 2 : kept;
}

/** Return the command, or else the call, that gives the same labels. */
export function commandFor({ kind, value }, command) {
  if (kind === "given") return "";
  if (!command)
    return `cut(Z, ${{ k: "", height: "height=", size: "min_cluster_size=" }[kind]}${value})`;
  const option = { k: "-k", height: "--height", size: "--min-cluster-size" }[kind];
  // After a space, a number such as -1e-7 would be read as an option.
  return `${command} ${option}${value < 0 ? "=" : " "}${value}`;
}
