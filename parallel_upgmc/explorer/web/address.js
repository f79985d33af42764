// The view, { trail, chosen, cut, annotation, query }, as the part of the address after the "#".
//
// A frame in a notebook has no address of its own. There the browser's history holds the same text.

import { refusalOf } from "./cuts.js";
import { holds, partOf } from "./layout.js";

export const CUT_KINDS = ["k", "height", "size"];

export function addressOf({ data, trail, chosen, cut, annotation, query }) {
  const fields = new URLSearchParams();
  const steps = trail
    .slice(1)
    .map(({ top, bottom }) => (bottom === null ? top : `${top}-${bottom}`));
  if (steps.length) fields.set("branch", steps.join("."));
  if (chosen !== null) fields.set("row", chosen);
  if (cut.kind !== "given") fields.set(cut.kind, cut.value);
  if (annotation) fields.set("colour", data.annotations.indexOf(annotation));
  if (query) fields.set("search", query);
  return String(fields);
}

/** Whatever does not fit the tree is ignored, since the file may by now hold another. */
export function viewOf(address, state, firstCut) {
  const { tree, data } = state;
  const fields = new URLSearchParams(address);
  const numberOf = (name) => (fields.get(name) ? Number(fields.get(name)) : NaN);
  const cuts = CUT_KINDS.map((kind) => ({ kind, value: numberOf(kind) }));
  const row = numberOf("row");
  return {
    trail: trailOf(tree, fields.get("branch")?.split(".") ?? []),
    chosen: row in tree.order ? row : null,
    cut: cuts.find((cut) => !refusalOf(state, cut)) ?? firstCut,
    annotation: data.annotations[numberOf("colour")] ?? null,
    query: fields.get("search") ?? "",
  };
}

function trailOf(tree, steps) {
  const trail = [partOf(tree, tree.root)];
  for (const step of steps) {
    const [top, bottom = null] = step.split("-").map(Number);
    const isBelow = tree.start[bottom] === tree.start[top] && tree.size[bottom] < tree.size[top];
    if (!(top in tree.size) || (bottom !== null && !isBelow)) break;
    const part = partOf(tree, top, bottom);
    if (!holds(trail.at(-1), part)) break;
    trail.push(part);
  }
  return trail;
}

export const currentAddress = () => history.state?.address ?? location.hash.slice(1);

/** Make an address the current one: as a step that Back undoes, or in place of the last. */
export function remember(address, isStep) {
  if (address === currentAddress()) return;
  const url = location.protocol === "about:" ? undefined : `#${address}`;
  history[isStep ? "pushState" : "replaceState"]({ address }, "", url);
}
