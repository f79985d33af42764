// What branches and clusters are called: the keywords, or the traits, that branches.py found.

import { shownCut } from "./cuts.js";

// As there: a branch with over this share of a larger one may go by its name.
const SAME_BRANCH = 0.9;
const SHOWN_TERMS = 4;

function termsOf({ tree, data }, node) {
  for (let above = node; SAME_BRANCH * tree.size[above] <= tree.size[node]; ) {
    if (data.branchNames[above]) return data.branchNames[above];
    if (above === tree.root) break;
    above = tree.parent[above];
  }
  return [];
}

/** Return a row's name for a place where a bare number would mean nothing. */
export const nameOfRow = (data, row) => (data.names ? data.nameOf(row) : `row ${data.nameOf(row)}`);

/** Return a part's name, or "". Within a wider part, the terms that both have come last. */
export function nameOfPart(state, part, wider = null) {
  if (part.bottom !== null || part.size === 1) return "";
  const terms = termsOf(state, part.top);
  const known = wider ? termsOf(state, wider.top).slice(0, SHOWN_TERMS) : [];
  const own = terms.filter((term) => !known.includes(term));
  return [...new Set([...own, ...terms])].slice(0, SHOWN_TERMS).join(", ");
}

/** Return the name of a cluster, which fills this node unless it was given. */
export function nameOfCluster(state, code, node) {
  const isOwn = shownCut(state).kind === "given";
  const terms = isOwn ? state.data.labels.terms?.[code] : termsOf(state, node);
  return (terms ?? []).slice(0, SHOWN_TERMS).join(", ");
}
