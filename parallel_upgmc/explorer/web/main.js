// The page has one state. Each action changes it, and then all that is visible is drawn from it.

import { addressOf, currentAddress, remember, viewOf } from "./address.js";
import { colouringByAnnotation, colouringByCluster } from "./colouring.js";
import { connectControls, drawControls, drawHeading } from "./controls.js";
import { clustersOf, heightOfCut, isSameCut, refusalOf, shownCut } from "./cuts.js";
import { unpack } from "./data.js";
import { byId } from "./dom.js";
import { holds, layOut, partOf, trailTo } from "./layout.js";
import { drawList, PAGE_LENGTH } from "./lists.js";
import { drawPicture } from "./picture.js";
import { newSearch } from "./search.js";
import { buildTree } from "./tree.js";

const FIRST_K = 8;

function firstCutOf({ tree, data }) {
  const k = Math.max(tree.remaining, Math.min(FIRST_K, Math.ceil(Math.sqrt(tree.n))));
  return data.labels ? { kind: "given" } : { kind: "k", value: k };
}

function newState(data) {
  const tree = buildTree(data);
  return {
    data,
    tree,
    search: newSearch(data, tree.n),
    trail: [], // the opened parts, from the whole tree to the visible one
    chosen: null, // the row that was last jumped to
    cut: {},
    annotation: null, // what to colour by, if not the clusters
    query: "",
    matches: [],
    refusal: "",
    tab: "clusters",
    shown: PAGE_LENGTH,
    sorting: { key: "size", isDescending: true },
  };
}

/** Change the state, and all that follows from the changes. */
function apply(state, changes) {
  const { tree, data, cut, query } = state;
  Object.assign(state, { shown: PAGE_LENGTH, refusal: "" }, changes);
  if (!isSameCut(state.cut, cut)) {
    state.clusters = clustersOf(tree, state.cut, data.labels);
    state.cutHeight = heightOfCut(tree, shownCut(state));
  }
  if (state.query !== query) {
    state.matches = state.search(state.query);
    state.tab = state.query.trim() ? "matches" : "clusters";
  }
  state.colouring = state.annotation
    ? colouringByAnnotation(state.annotation, data.colours)
    : colouringByCluster(state.clusters, data.colours);
}

function newActions(state) {
  const { tree } = state;
  let gesture = null; // the changes of one, such as the letters of a query, are one step back
  const draw = (changes) => {
    apply(state, changes);
    if (!changes.shown) byId("list").scrollTop = 0;
    drawPicture(state, actions);
    drawControls(state);
    drawList(state, actions);
  };
  const update = (changes, partOfGesture = null) => {
    draw(changes);
    remember(addressOf(state), !partOfGesture || partOfGesture !== gesture);
    gesture = partOfGesture;
  };
  const branchThatHolds = (part) => {
    const index = layOut(tree, state.trail.at(-1)).tips.findIndex((tip) => holds(tip, part));
    return byId("branches").children[Math.max(0, index)];
  };
  const visit = (trail, chosen, partOfGesture = null) =>
    update(
      { trail, chosen, ...(state.tab === "rows" ? {} : { shown: state.shown }) },
      partOfGesture,
    );
  /** Drawing replaces the branches, so the focus goes to the one that holds some part. */
  const visitAndFocus = (trail, chosen, part) => {
    visit(trail, chosen);
    branchThatHolds(part).focus();
  };
  const focusInList = (selector, index) => byId("list").querySelectorAll(selector)[index].focus();
  const actions = {
    open(part) {
      if (part.size > 1) return visitAndFocus([...state.trail, part], null, part);
      state.tab = "rows";
      visitAndFocus(state.trail, part.top, part);
    },
    climb: (depth) => visitAndFocus(state.trail.slice(0, depth + 1), null, state.trail.at(-1)),
    up: () => state.trail.length > 1 && actions.climb(state.trail.length - 2),
    jump: (node) =>
      visitAndFocus(trailTo(tree, node), node < tree.n ? node : null, partOf(tree, node)),
    /** Go to the next match or the one before. The focus stays in the search box. */
    step(direction) {
      const { matches, chosen } = state;
      if (!matches.length) return;
      const place = matches.indexOf(chosen);
      const row = matches.at(
        place < 0 ? Math.min(direction, 0) : (place + direction) % matches.length,
      );
      visit(trailTo(tree, row), row, "step");
      branchThatHolds(partOf(tree, row)).scrollIntoView({ block: "nearest" });
    },
    restore() {
      gesture = null;
      draw(viewOf(currentAddress(), state, firstCutOf(state)));
    },
    cut(asked) {
      const cut = isSameCut(asked, state.data.labels?.cut) ? { kind: "given" } : asked;
      const refusal = cut.kind === "given" ? "" : refusalOf(state, cut);
      update(refusal ? { refusal } : { cut, tab: "clusters" });
    },
    /** Show a cut while it is being dragged. Only the last one goes into the history. */
    preview: (cut) => draw(refusalOf(state, cut) ? {} : { cut, tab: "clusters" }),
    search: (query) => update({ query, chosen: null }, "search"),
    colourBy: (annotation) => update({ annotation }),
    showTab: (tab) => draw({ tab }),
    showMore() {
      const { shown } = state;
      draw({ shown: 2 * shown });
      focusInList(".name", shown);
    },
    sort(key) {
      const isDescending = key === state.sorting.key ? !state.sorting.isDescending : key === "size";
      draw({ sorting: { key, isDescending } });
      focusInList("th button", key === "size" ? 1 : 0);
    },
  };
  return actions;
}

async function startPage() {
  const state = newState(await unpack());
  const actions = newActions(state);
  drawHeading(state);
  connectControls(state, actions);
  addEventListener("popstate", actions.restore);
  actions.restore();
  byId("loading").hidden = true;
  byId("app").hidden = false;
}

startPage().catch((error) => {
  byId("loading").textContent =
    `The page could not be opened (${error.message}). The file may be incomplete, or the browser too old.`;
});
