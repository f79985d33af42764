// The three lists: the clusters of the cut, the rows of the opened part, and the matches.

import { describeShare, newMixer } from "./colouring.js";
import { button, byId, element, formatCount, isolated, once, shortened, swatch } from "./dom.js";
import { rowsOf } from "./layout.js";
import { nameOfCluster, nameOfRow } from "./names.js";
import { wordsOf } from "./search.js";
import { centreOf, nodeOver } from "./tree.js";

export const TABS = ["clusters", "rows", "matches"];
export const PAGE_LENGTH = 25;
const ON_STABILITY =
  "From 0 to 1: how well it comes back in trees of part of the rows. Trust it from 0.6 on.";

/** Return what is known of a row, as columns: its name and cluster, and then the rest. */
export function columnsOf({ data, clusters }) {
  const annotations = data.annotations.map(({ title, values, codes }) => ({
    title,
    textOf: (row) => values[codes[row]] ?? "",
    isSearched: true,
  }));
  return [
    { title: "name", textOf: data.nameOf },
    { title: "cluster", textOf: (row) => clusters.labelOf(clusters.codes[row]) },
    ...annotations,
    { title: "row", textOf: data.numberOf },
  ];
}

/** Return the rows to list. A chosen one that is further down comes first. */
function listedRows({ tab, matches, tree, trail, shown, chosen }) {
  const all = tab === "matches" ? matches : rowsOf(tree, trail.at(-1));
  const rows = Array.from(all.slice(0, shown));
  return chosen !== null && all.indexOf(chosen) >= shown ? [chosen, ...rows] : rows;
}

export function drawList(state, actions) {
  const { tab, clusters, trail, matches, shown } = state;
  const lengths = { clusters: clusters.count, rows: trail.at(-1).size, matches: matches.length };
  for (const name of TABS) {
    const title = name[0].toUpperCase() + name.slice(1);
    byId(`tab-${name}`).textContent = `${title} ${formatCount(lengths[name])}`;
    byId(`tab-${name}`).ariaPressed = name === tab;
  }
  byId("row-actions").hidden = tab === "clusters" || !lengths[tab];
  byId("download-rows").textContent = `Download this branch (${formatCount(lengths.rows)})`;
  byId("download-matches").textContent = `Download the matches (${formatCount(lengths.matches)})`;
  byId("download-matches").hidden = tab !== "matches";
  byId("copy-rows").hidden = tab === "matches";
  byId("copied").textContent = "";
  if (!lengths[tab]) {
    byId("list").replaceChildren(element("p", { className: "muted" }, whyEmpty(state)));
    return;
  }
  byId("list").replaceChildren((tab === "clusters" ? clusterTable : rowTable)(state, actions));
  if (lengths[tab] > shown) {
    const text = `Show more (${formatCount(lengths[tab] - shown)} left)`;
    byId("list").append(button("", actions.showMore, text));
  }
  reveal(byId("list").querySelector(".chosen"));
}

/** Scroll the list alone, and not a notebook around it. */
function reveal(line) {
  const list = byId("list");
  if (!line) return;
  const { top, bottom } = line.getBoundingClientRect();
  const room = list.getBoundingClientRect();
  if (top < room.top + line.offsetHeight || bottom > room.bottom)
    list.scrollTop += top - room.top - (room.height - line.offsetHeight) / 2;
}

function whyEmpty({ tab, query }) {
  if (tab === "clusters") return "No row is in a cluster.";
  return query
    ? "No name or annotation holds all those words."
    : "Type some words in the search box.";
}

const tableRow = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));

function nameButton(name, onclick, markedWords = []) {
  const text = isolated(name || "(no name)", markedWords);
  return Object.assign(button("link name", once(onclick), text), { title: shortened(name) });
}

function rowTable(state, actions) {
  const [name, ...others] = columnsOf(state);
  const words = state.tab === "matches" ? wordsOf(state.query) : [];
  const lines = listedRows(state).map((row) => {
    const cells = others.map(({ textOf, isSearched }) => {
      const text = textOf(row);
      return Object.assign(isolated(text, isSearched ? words : []), { title: shortened(text) });
    });
    const line = tableRow("td", [
      nameButton(name.textOf(row), () => actions.jump(row), words),
      ...cells,
    ]);
    line.classList.toggle("chosen", row === state.chosen);
    return line;
  });
  const titles = [name, ...others].map((column) => isolated(column.title));
  return element("table", {}, tableRow("th", titles), ...lines);
}

/** Size and code are packed into one number, because numbers sort far faster than by a function. */
function sortedClusters({ count, sizes }, { key, isDescending }, shown) {
  const keys = new Float64Array(count);
  const sign = isDescending ? -1 : 1;
  for (let code = 0; code < count; code++)
    keys[code] = sign * (key === "size" ? sizes[code] : code) * count + code;
  return Array.from(keys.sort().subarray(0, shown), (packed) => ((packed % count) + count) % count);
}

function clusterTable(state, actions) {
  const { tree, data, clusters, colouring, annotation, sorting } = state;
  const mix = newMixer(colouring);
  const stability = state.cut.kind === "given" && data.labels.stability;
  const lines = sortedClusters(clusters, sorting, state.shown).map((code) => {
    const [first, last] = [clusters.firsts[code], clusters.lasts[code]];
    // Given labels need not follow the tree, so this branch may hold other rows too.
    const node = nodeOver(tree, first, last);
    const isMember = (row) => clusters.codes[row] === code;
    const example = [centreOf(tree, node), tree.order[first]].find(isMember);
    const label = element("span", {}, clusters.labelOf(code));
    const own = clusters.sizes[code] > 1 && nameOfCluster(state, code, node);
    const name = nameButton(own || nameOfRow(data, example), () => actions.jump(node));
    const cells = [label, formatCount(clusters.sizes[code]), name];
    if (stability) cells.push(stability[code]);
    if (annotation) {
      const [commonest] = mix(tree.order.subarray(first, last + 1).filter(isMember), 1);
      cells.push(isolated(describeShare(colouring, commonest)));
    } else {
      label.prepend(swatch(colouring.colourOf(code)));
    }
    return tableRow("td", cells);
  });
  const sorter = (key) => {
    const arrow = sorting.isDescending ? " ↓" : " ↑";
    return button("link", () => actions.sort(key), key + (key === sorting.key ? arrow : ""));
  };
  const titles = [sorter("cluster"), sorter("size"), "name"];
  if (stability) titles.push(element("span", { title: ON_STABILITY }, "stability"));
  if (annotation) titles.push(isolated(annotation.title));
  return element("table", {}, tableRow("th", titles), ...lines);
}
