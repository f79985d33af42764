// Excess of mass. This is tree/mass.py, with its order of arithmetic, so the labels are the same.

function densitiesOf({ level, floor, peak, root }) {
  const top = peak[root] / 2 - floor / 2 || 1;
  return level.map((height) => top / (height / 2 - floor / 2));
}

/** Return, for every node, whether it is large, and the node that starts its candidate. */
function findCandidates({ root, parent, heavy, light, size }, density, leastSize) {
  const isLarge = new Uint8Array(root + 1);
  for (let node = 0; node <= root; node++) {
    isLarge[node] =
      size[node] >= leastSize && density[parent[node]] < Infinity && density[node] > 0;
  }
  const owner = new Int32Array(root + 1).fill(root);
  for (let node = root - 1; node >= 0; node--) {
    const above = parent[node];
    const isSplit = isLarge[heavy[above]] && isLarge[light[above]];
    owner[node] = isSplit || (isLarge[node] && density[above] === 0) ? node : owner[above];
  }
  return { isLarge, owner };
}

/** Tell for each node whether it lies in a candidate that outweighs the best choice below it. */
export function keptByMass(tree, leastSize) {
  const { root, parent, size } = tree;
  const density = densitiesOf(tree);
  const { isLarge, owner } = findCandidates(tree, density, leastSize);
  const mass = new Float64Array(root + 1);
  for (let node = 0; node <= root; node++) {
    if (isLarge[node]) mass[owner[node]] += size[node] * (density[node] - density[parent[node]]);
  }
  const below = new Float64Array(root + 1);
  const isKept = new Uint8Array(root + 1);
  for (let node = 0; node < root; node++) {
    if (owner[node] !== node) continue;
    isKept[node] = mass[node] >= below[node];
    below[owner[parent[node]]] += Math.max(mass[node], below[node]);
  }
  for (let node = root - 1; node >= 0; node--) isKept[node] |= isKept[parent[node]];
  return isKept;
}
