// The lines of the tree. The root is on the left; x is in per cent, and y in visible branches.

import { byId, element, formatHeight } from "./dom.js";

// Left of this are the joins at infinite height. page.css aligns the slider with it.
const GUTTER = 6;
const WEDGE_HALF_WIDTH = 0.4;

/** The axis of an opened part, on which a share of 0 is its greatest finite height. */
export function axisOf(tree, opened) {
  const high = tree.peak[opened.top];
  const halfSpan = high / 2 - tree.floor / 2; // halved, so that it cannot overflow
  const shareOf = (height) => (halfSpan ? (high / 2 - height / 2) / halfSpan : 1);
  const heightAt = (share) => high * (1 - share) + tree.floor * share;
  return { shareOf, heightAt };
}

export function shareUnderPointer(event) {
  const { left, width } = byId("dendrogram").getBoundingClientRect();
  const x = (100 * (event.clientX - left)) / width;
  return Math.min(1, Math.max(0, (x - GUTTER) / (100 - GUTTER)));
}

function svgPath(outline, className, colour) {
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  path.setAttribute("d", outline);
  path.setAttribute("class", className);
  if (colour) path.style.stroke = colour;
  if (className === "wedge") path.style.fill = colour ?? "var(--muted)";
  return path;
}

/** `colours` has the colour of each tip whose rows all share it, and null for the others. */
export function drawDendrogram({ tree, cutHeight }, opened, { tips, forks }, colours) {
  const axis = axisOf(tree, opened);
  const xOf = (height) => (height < Infinity ? GUTTER + (100 - GUTTER) * axis.shareOf(height) : 0);
  const paths = [];
  const drawn = new Map();
  const largest = Math.max(...tips.map((tip) => tip.size));
  tips.forEach((tip, index) => {
    const [x, y, colour] = [xOf(tree.height[tip.top]), index + 0.5, colours[index]];
    const spread = tip.size > 1 ? WEDGE_HALF_WIDTH * Math.sqrt(tip.size / largest) : 0;
    const isBundle = tip.bottom !== null;
    const outline = `M100 ${y - spread}L${x} ${y}L100 ${y + spread}`;
    paths.push(svgPath(outline, isBundle ? "loose" : "wedge", colour));
    drawn.set(tip, { x, y, colour });
  });
  // A fork is listed before those below it.
  for (const { part, halves } of forks.toReversed()) {
    const height = tree.height[part.top];
    const [first, second] = halves.map((half) => drawn.get(half));
    const [x, y] = [xOf(height), (first.y + second.y) / 2];
    for (const half of halves) {
      const end = drawn.get(half);
      const colour = tree.height[half.top] > height ? "var(--alarm)" : end.colour;
      paths.push(svgPath(`M${x} ${y}V${end.y}H${end.x}`, height < Infinity ? "" : "loose", colour));
    }
    drawn.set(part, { x, y, colour: first.colour === second.colour ? first.colour : null });
  }
  const share = axis.shareOf(cutHeight);
  if (!Number.isNaN(cutHeight) && share >= 0 && share <= 1) {
    paths.push(svgPath(`M${xOf(cutHeight)} 0V${tips.length}`, "cut-line"));
  }
  const svg = byId("dendrogram");
  svg.setAttribute("viewBox", `0 0 100 ${tips.length}`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.style.setProperty("--count", tips.length);
  svg.replaceChildren(...paths);
  drawAxis(axis, cutHeight);
}

function drawAxis(axis, cutHeight) {
  const texts = [formatHeight(axis.heightAt(0)), "height", formatHeight(axis.heightAt(1))];
  byId("ticks").replaceChildren(...texts.map((text) => element("span", {}, text)));
  const slider = byId("slider");
  const hasHeight = !Number.isNaN(cutHeight);
  slider.value = hasHeight ? slider.max * Math.min(1, Math.max(0, axis.shareOf(cutHeight))) : 0;
  slider.ariaValueText = hasHeight ? formatHeight(cutHeight) : "none";
}
