// The fields, buttons and keys that are always there.

import { copy, download, tableText } from "./csv.js";
import { commandFor } from "./cuts.js";
import { axisOf, shareUnderPointer } from "./dendrogram.js";
import { byId, counted, element, formatCount, shortened } from "./dom.js";
import { columnsOf, listedRows, TABS } from "./lists.js";

const CUT_FIELDS = ["k", "height", "size"];
// A dragged height is rounded to this many digits, for a short command.
const DRAGGED_DIGITS = 5;

export function drawHeading({ tree, data }) {
  document.title = data.title;
  byId("title").textContent = data.title;
  const stopped = tree.remaining > 1 ? `, stopped at ${counted(tree.remaining, "cluster")}` : "";
  const kind = data.isApproximate ? " in an approximate tree" : "";
  byId("summary").textContent =
    `${counted(tree.n, "row")}${kind}${stopped}. Click a branch to open it. Drag across the tree to cut it.`;
  const examples = tree.centres ? "central rows" : "some of them";
  byId("caption").textContent = data.names ? examples : `${examples}, by number`;
  const titles = ["cluster", ...data.annotations.map((column) => column.title)];
  byId("colouring").append(...titles.map((title) => element("option", {}, shortened(title))));
}

/** After a refusal, all else still shows the last cut that was possible. */
export function drawCut({ data, cut, clusters, refusal }) {
  for (const kind of refusal ? [] : CUT_FIELDS) {
    const field = byId(`cut-${kind}`);
    if (kind !== cut.kind) field.value = "";
    else if (field.valueAsNumber !== cut.value) field.value = cut.value;
  }
  const noun = cut.kind === "given" ? "given cluster" : "cluster";
  const outside = clusters.outside ? `, and ${counted(clusters.outside, "row")} in none` : "";
  byId("outcome").textContent = refusal || `${counted(clusters.count, noun)}${outside}.`;
  byId("outcome").classList.toggle("refused", Boolean(refusal));
  byId("command").textContent = commandFor(cut, data.command);
  byId("given").hidden = !data.labels || cut.kind === "given";
}

export function connectControls(state, actions) {
  byId("up").onclick = actions.up;
  byId("search").oninput = (event) => actions.search(event.target.value);
  byId("colouring").onchange = (event) =>
    actions.colourBy(state.data.annotations[event.target.selectedIndex - 1]);
  for (const tab of TABS) byId(`tab-${tab}`).onclick = () => actions.showTab(tab);
  connectCut(state, actions);
  connectExports(state);
  connectKeys(state, actions);
}

function connectCut(state, actions) {
  for (const kind of CUT_FIELDS) {
    byId(`cut-${kind}`).oninput = ({ target }) => {
      if (target.value) actions.cut({ kind, value: target.valueAsNumber });
    };
  }
  byId("given").onclick = () => actions.cut({ kind: "given" });
  const cutAt = (share) => {
    const { heightAt } = axisOf(state.tree, state.trail.at(-1));
    const height = heightAt(share);
    const isInside = share > 0 && share < 1; // the ends stay exact, so that they can be reached
    actions.cut({
      kind: "height",
      value: isInside ? Number(height.toPrecision(DRAGGED_DIGITS)) : height,
    });
  };
  byId("slider").oninput = ({ target }) => cutAt(target.value / target.max);
  const svg = byId("dendrogram");
  svg.onpointerdown = (event) => {
    if (event.button !== 0) return;
    svg.setPointerCapture(event.pointerId);
    // A finger may be about to scroll.
    if (event.pointerType !== "touch") cutAt(shareUnderPointer(event));
  };
  svg.onpointermove = (event) => {
    if (svg.hasPointerCapture(event.pointerId)) cutAt(shareUnderPointer(event));
  };
}

function connectExports(state) {
  byId("download-labels").onclick = () => {
    const nameAndCluster = columnsOf(state).slice(0, 2);
    download("labels.csv", tableText(nameAndCluster, state.tree.order.keys(), ","));
  };
  byId("download-rows").onclick = () =>
    download("rows.csv", tableText(columnsOf(state), listedRows(state), ","));
  byId("copy-rows").onclick = async () => {
    const rows = listedRows(state);
    const isCopied = await copy(tableText(columnsOf(state), rows, "\t"));
    byId("copied").textContent = isCopied
      ? `Copied ${formatCount(rows.length)}.`
      : "The browser refused. Download them instead.";
  };
}

function connectKeys(state, actions) {
  const onKeys = (target, handlers) =>
    target.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(handlers, event.key) || event.isComposing) return;
      if (event.altKey || event.ctrlKey || event.metaKey) return;
      if (event.key === "/" && event.target.matches("input")) return;
      event.preventDefault();
      handlers[event.key](event.target);
    });
  onKeys(document, { "/": () => byId("search").select() });
  onKeys(byId("search"), { Enter: () => state.matches.length && actions.jump(state.matches[0]) });
  onKeys(byId("branches"), {
    ArrowDown: (line) => line.nextElementSibling?.focus(),
    ArrowUp: (line) => line.previousElementSibling?.focus(),
    ArrowRight: (line) => line.click(),
    ArrowLeft: actions.up,
  });
}
