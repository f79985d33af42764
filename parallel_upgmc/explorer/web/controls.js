// The fields, buttons and keys that are always there.

import { CUT_KINDS } from "./address.js";
import { copy, download, tableText } from "./csv.js";
import { commandFor, cutInWords, shownCut } from "./cuts.js";
import { axisOf, shareUnderPointer } from "./dendrogram.js";
import { byId, counted, element, formatCount, once, shortened } from "./dom.js";
import { rowsOf } from "./layout.js";
import { columnsOf, TABS } from "./lists.js";

// A dragged height is rounded to this many digits, for a short command.
const DRAGGED_DIGITS = 5;
// A pointer that has moved less far sideways, in pixels, is clicking or scrolling.
const LEAST_DRAG = 8;
// The arrows of the height's field take at least so many steps over the tree.
const HEIGHT_STEPS = 30;

export function drawHeading({ tree, data }) {
  document.title = data.title;
  byId("title").textContent = data.title;
  const titles = ["cluster", ...data.annotations.map((column) => column.title)];
  byId("colouring").append(...titles.map((title) => element("option", {}, shortened(title))));
  const step = 10 ** Math.floor(Math.log10((tree.peak[tree.root] - tree.floor) / HEIGHT_STEPS));
  byId("cut-height").step = step > 0 && step < Infinity ? step.toPrecision(1) : "any";
}

export function drawControls(state) {
  const { data, annotation, query, matches, chosen } = state;
  byId("colouring").selectedIndex = 1 + data.annotations.indexOf(annotation);
  if (byId("search").value !== query) byId("search").value = query;
  const place = chosen === null ? -1 : matches.indexOf(chosen);
  const count = counted(matches.length, "match", "matches");
  byId("found").textContent =
    query.trim() && (place < 0 ? count : `${formatCount(place + 1)} of ${count}`);
  drawSummary(state);
  drawCut(state);
}

function drawSummary(state) {
  const { tree, data } = state;
  const stopped = tree.remaining > 1 ? `, stopped at ${counted(tree.remaining, "cluster")}` : "";
  const words = cutInWords(state);
  const sentences = [`${counted(tree.n, "row")}${stopped}.`, data.about, words && `Cut ${words}.`];
  byId("summary").textContent = sentences.filter(Boolean).join(" ");
}

/** After a refusal, all else still shows the last cut that was possible. */
function drawCut(state) {
  const { data, clusters, refusal } = state;
  const cut = shownCut(state);
  for (const kind of refusal ? [] : CUT_KINDS) {
    const field = byId(`cut-${kind}`);
    if (kind !== cut.kind) field.value = "";
    else if (!field.value || Number(field.value) !== cut.value) field.value = cut.value;
  }
  const noun = cut.kind === "given" ? "given cluster" : "cluster";
  const outside = clusters.outside ? `, and ${counted(clusters.outside, "row")} in none` : "";
  const outcome = `${counted(clusters.count, noun)}${outside}.`;
  byId("outcome").textContent = refusal ? `${refusal} Still ${outcome}` : outcome;
  byId("outcome").classList.toggle("refused", Boolean(refusal));
  const words = commandFor(cut, data.command).split(/(?<= )/);
  byId("command").replaceChildren(...words.map((word) => element("span", {}, word)));
  byId("given").hidden = !data.labels || state.cut.kind === "given";
}

export function connectControls(state, actions) {
  byId("up").onclick = actions.up;
  byId("search").oninput = (event) => actions.search(event.target.value);
  byId("colouring").onchange = (event) =>
    actions.colourBy(state.data.annotations[event.target.selectedIndex - 1] ?? null);
  for (const tab of TABS) byId(`tab-${tab}`).onclick = () => actions.showTab(tab);
  byId("branches").addEventListener("focusin", ({ target }) =>
    target.scrollIntoView({ block: "nearest" }),
  );
  connectCut(state, actions);
  connectExports(state);
  connectKeys(actions);
}

function connectCut(state, actions) {
  // Not while typing: on the way to 500 there are 5 and 50. Firefox rounds `valueAsNumber`.
  for (const kind of CUT_KINDS) {
    byId(`cut-${kind}`).onchange = ({ target }) => {
      if (target.value) actions.cut({ kind, value: Number(target.value) });
    };
  }
  // A browser in English would drop a decimal comma, and take 1,5 for 15.
  byId("cut-height").onkeydown = (event) => {
    if (event.key !== ",") return;
    event.preventDefault();
    document.execCommand("insertText", false, ".");
  };
  byId("given").onclick = () => actions.cut({ kind: "given" });
  const cutAt = (share) => {
    const { heightAt } = axisOf(state.tree, state.trail.at(-1));
    const height = heightAt(share);
    const isInside = share > 0 && share < 1; // the ends stay exact, so that they can be reached
    return {
      kind: "height",
      value: isInside ? Number(height.toPrecision(DRAGGED_DIGITS)) : height,
    };
  };
  byId("slider").oninput = ({ target }) => actions.preview(cutAt(target.value / target.max));
  byId("slider").onchange = () => actions.cut(state.cut);
  connectDragging(byId("dendrogram"), state, actions, cutAt);
}

/** A sideways drag cuts. A click opens the branch at its level. */
function connectDragging(svg, state, actions, cutAt) {
  let start = null;
  let isDragging = false;
  svg.onpointerdown = (event) => {
    start = event;
    isDragging = false;
    if (event.button === 0) svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    if (!svg.hasPointerCapture(event.pointerId)) return;
    const across = Math.abs(event.clientX - start.clientX);
    isDragging ||= across > Math.max(LEAST_DRAG, 2 * Math.abs(event.clientY - start.clientY));
    if (isDragging) actions.preview(cutAt(shareUnderPointer(event)));
  };
  svg.onlostpointercapture = () => isDragging && actions.cut(state.cut);
  svg.onclick = once((event) => {
    if (isDragging || Math.abs(event.clientY - start.clientY) > LEAST_DRAG) return;
    const { top, height } = svg.getBoundingClientRect();
    const lines = byId("branches").children;
    lines[Math.floor(((event.clientY - top) / height) * lines.length)]?.click();
  });
}

function connectExports(state) {
  const branchRows = () => rowsOf(state.tree, state.trail.at(-1));
  const save = (name, rows) => download(name, tableText(columnsOf(state), rows, ","));
  byId("download-labels").onclick = () => {
    const nameAndCluster = columnsOf(state).slice(0, 2);
    download("labels.csv", tableText(nameAndCluster, state.tree.order.keys(), ","));
  };
  byId("download-rows").onclick = () => save(`branch-${state.trail.at(-1).top}.csv`, branchRows());
  byId("download-matches").onclick = () => save("matches.csv", state.matches);
  byId("copy-rows").onclick = async () => {
    const rows = branchRows();
    const isCopied = await copy(tableText(columnsOf(state), rows, "\t"));
    byId("copied").textContent = isCopied
      ? `Copied ${formatCount(rows.length)}.`
      : "The browser refused. Download them instead.";
  };
}

function connectKeys(actions) {
  const onKeys = (target, handlers) =>
    target.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(handlers, event.key) || event.isComposing) return;
      if (event.altKey || event.ctrlKey || event.metaKey) return;
      if (event.key === "/" && event.target.matches("input")) return;
      event.preventDefault();
      handlers[event.key](event);
    });
  onKeys(document, { "/": () => byId("search").select() });
  onKeys(byId("search"), {
    Enter: ({ shiftKey }) => actions.step(shiftKey ? -1 : 1),
    ArrowDown: () => actions.step(1),
    ArrowUp: () => actions.step(-1),
  });
  onKeys(byId("branches"), {
    ArrowDown: ({ target }) => target.nextElementSibling?.focus(),
    ArrowUp: ({ target }) => target.previousElementSibling?.focus(),
    ArrowRight: ({ target }) => target.click(),
    ArrowLeft: actions.up,
  });
}
