// Excess of mass. This is tree/mass.py, so the labels are the same.
// The least size is 2 or more, so single rows are never large, and the loops leave them out.

// Masses within this ratio are equal, so that the last digit of a logarithm decides nothing.
const TIE = 1 - 1e-9;

/** Zero counts as the least positive height, and infinity as e times the greatest finite one. */
function densitiesOf({ n, root, level, floor, peak }) {
  const top = peak[root] / 2 - floor / 2 || 1;
  let least = top;
  for (let node = n; node <= root; node++)
    least = Math.min(least, level[node] / 2 - floor / 2 || top);
  const density = new Float64Array(root + 1);
  for (let node = n; node <= root; node++) {
    const height = Math.max(level[node] / 2 - floor / 2, least);
    density[node] = height < Infinity ? Math.log(top) - Math.log(height) : -1;
  }
  return density;
}

/** Return, for every merge, whether it is large, and the node that starts its candidate. */
function findCandidates({ n, root, parent, heavy, light, size, level, floor }, leastSize) {
  const isLarge = new Uint8Array(root + 1);
  for (let node = n; node <= root; node++) {
    if (size[node] >= leastSize && level[parent[node]] > floor && level[node] < Infinity)
      isLarge[node] = 1;
  }
  const owner = new Int32Array(root + 1).fill(root);
  for (let node = root - 1; node >= n; node--) {
    const above = parent[node];
    const isSplit = isLarge[heavy[above]] && isLarge[light[above]];
    owner[node] = isSplit || (isLarge[node] && level[above] === Infinity) ? node : owner[above];
  }
  return { isLarge, owner };
}

/** Tell for each merge whether it lies in a candidate that outweighs the best choice below it. */
export function keptByMass(tree, leastSize) {
  const { n, root, parent, size } = tree;
  const density = densitiesOf(tree);
  const { isLarge, owner } = findCandidates(tree, leastSize);
  const mass = new Float64Array(root + 1);
  for (let node = n; node <= root; node++) {
    if (isLarge[node]) mass[owner[node]] += size[node] * (density[node] - density[parent[node]]);
  }
  const below = new Float64Array(root + 1);
  const isKept = new Uint8Array(root + 1);
  for (let node = n; node < root; node++) {
    if (owner[node] !== node) continue;
    if (mass[node] >= below[node] * TIE) isKept[node] = 1;
    below[owner[parent[node]]] += Math.max(mass[node], below[node]);
  }
  for (let node = root - 1; node >= n; node--) isKept[node] |= isKept[parent[node]];
  return isKept;
}
