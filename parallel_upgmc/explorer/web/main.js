// The page has one state. Each action changes it, and then all that is visible is drawn from it.

import { colouringByAnnotation, colouringByCluster } from "./colouring.js";
import { connectControls, drawCut, drawHeading } from "./controls.js";
import { clustersOf, heightOfCut, refusalOf } from "./cuts.js";
import { newSearch, unpack } from "./data.js";
import { byId } from "./dom.js";
import { holds, layOut, partOf, trailTo } from "./layout.js";
import { drawList, PAGE_LENGTH } from "./lists.js";
import { drawPicture } from "./picture.js";
import { buildTree } from "./tree.js";

const FIRST_K = 8;

function cutState(tree, data, cut) {
  return {
    cut,
    clusters: clustersOf(tree, cut, data.labels),
    cutHeight: heightOfCut(tree, cut),
    refusal: "",
  };
}

function firstState(data) {
  const tree = buildTree(data);
  const k = Math.max(tree.remaining, Math.min(FIRST_K, Math.ceil(Math.sqrt(tree.n))));
  return {
    data,
    tree,
    ...cutState(tree, data, data.labels ? { kind: "given" } : { kind: "k", value: k }),
    trail: [partOf(tree, tree.root)], // the opened parts, from the whole tree to the visible one
    chosen: null, // the row that was last jumped to
    annotation: null, // what to colour by, if not the clusters
    query: "",
    matches: [],
    tab: "clusters",
    shown: PAGE_LENGTH,
    sorting: { key: "size", isDescending: true },
  };
}

function drawAll(state, actions) {
  const { annotation, clusters, data } = state;
  state.colouring = annotation
    ? colouringByAnnotation(annotation, data.colours)
    : colouringByCluster(clusters, data.colours);
  drawPicture(state, actions);
  drawCut(state);
  drawList(state, actions);
}

function newActions(state) {
  const { tree, data } = state;
  const search = newSearch(data, tree.n);
  const update = (changes) => {
    Object.assign(state, { shown: PAGE_LENGTH }, changes);
    if (!changes.shown) byId("list").scrollTop = 0;
    drawAll(state, actions);
  };
  /** Drawing replaces the branches, so the focus goes to the one that holds some part. */
  const show = ({ trail, chosen }, focused) => {
    update({ trail, chosen, ...(state.tab === "rows" ? {} : { shown: state.shown }) });
    const index = layOut(tree, trail.at(-1)).tips.findIndex((tip) => holds(tip, focused));
    byId("branches").children[Math.max(0, index)].focus();
  };
  const visit = (trail, chosen, focused) => {
    const [from, to] = [state.trail.at(-1), trail.at(-1)];
    const isNew = from.start !== to.start || from.stop !== to.stop;
    history[isNew ? "pushState" : "replaceState"](
      { trail, chosen, load: performance.timeOrigin },
      "",
    );
    show({ trail, chosen }, focused);
  };
  const focusInList = (selector, index) => byId("list").querySelectorAll(selector)[index].focus();
  const actions = {
    open(part) {
      if (part.size > 1) return visit([...state.trail, part], null, part);
      state.tab = "rows";
      visit(state.trail, part.top, part);
    },
    climb: (depth) => visit(state.trail.slice(0, depth + 1), null, state.trail.at(-1)),
    up: () => state.trail.length > 1 && actions.climb(state.trail.length - 2),
    jump: (node) => visit(trailTo(tree, node), node < tree.n ? node : null, partOf(tree, node)),
    restore: (saved) =>
      show(saved ?? { trail: state.trail.slice(0, 1), chosen: null }, state.trail.at(-1)),
    cut(cut) {
      const refusal = cut.kind === "given" ? "" : refusalOf(tree, cut);
      update(refusal ? { refusal } : { ...cutState(tree, data, cut), tab: "clusters" });
    },
    search: (query) =>
      update({ query, matches: search(query), tab: query ? "matches" : "clusters" }),
    colourBy: (annotation) => update({ annotation }),
    showTab: (tab) => update({ tab }),
    showMore() {
      const { shown } = state;
      update({ shown: 2 * shown });
      focusInList(".name", shown);
    },
    sort(key) {
      const isDescending = key === state.sorting.key ? !state.sorting.isDescending : key === "size";
      update({ sorting: { key, isDescending } });
      focusInList("th button", key === "size" ? 1 : 0);
    },
  };
  return actions;
}

async function startPage() {
  const state = firstState(await unpack());
  const actions = newActions(state);
  drawHeading(state);
  connectControls(state, actions);
  // The history outlives a reload, after which the file may hold another tree.
  addEventListener("popstate", ({ state: saved }) =>
    actions.restore(saved?.load === performance.timeOrigin ? saved : null),
  );
  drawAll(state, actions);
  byId("loading").hidden = true;
  byId("app").hidden = false;
}

startPage().catch((error) => {
  byId("loading").textContent =
    `The page could not be opened (${error.message}). The file may be incomplete, or the browser too old.`;
});
