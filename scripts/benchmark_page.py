"""The page of explore: the time to write it, its size, and how fast Chromium shows and changes it.

With --data, the texts are the array X in sentences.npz, named by the lines of sentences.txt. Their
Ward tree is read from sentences.tree.npy if that is there. Otherwise all three are synthetic.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import workloads
from measuring import Record, new_parser, save, timed
from playwright.sync_api import sync_playwright

from parallel_upgmc import explore, linkage

_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# Each is an element, and what to type into it, or None for a click.
_ACTIONS = {
    "open a branch": (".branch", None),
    "come back": ("#up", None),
    "cut at a high level": ("#slider", "500"),
    "cut at a low level": ("#slider", "990"),
    "cut into k": ("#cut-k", "100"),
    "cut by least size": ("#cut-size", "20"),
    "search for a letter": ("#search", "e"),
    "search for a digit": ("#search", "1"),
    "search for a word": ("#search", "violin"),
    "end the search": ("#search", ""),
}
# A task that is set in an animation frame runs once that frame is painted.
_PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
_SECONDS_OF_ACTION = f"""async ([selector, text]) => {{
  const target = document.querySelector(selector);
  const start = performance.now();
  if (text !== null) target.value = text;
  if (text === null) target.click();
  else for (const kind of ["input", "change"]) target.dispatchEvent(new Event(kind));
  await {_PAINTED};
  return (performance.now() - start) / 1000;
}}"""


def _random_tree(n: int) -> np.ndarray:
    """Pair the clusters at random, round after round."""
    random = np.random.default_rng(0)
    free, sizes, rounds = np.arange(n), np.ones(n), []
    while len(free) > 1:
        random.shuffle(free)
        pairs = free[: 2 * max(1, len(free) // 4)].reshape(-1, 2)
        free = np.append(free[pairs.size :], len(sizes) + np.arange(len(pairs)))
        sizes = np.append(sizes, sizes[pairs].sum(axis=1))
        rounds.append(pairs)
    heights = np.sort(random.exponential(size=n - 1))
    return np.column_stack([np.concatenate(rounds), heights, sizes[n:]])


def _texts(folder: Path | None, n: int) -> tuple[str, dict[str, Any]]:
    """Return the name of the work, and the arguments of explore."""
    if folder is None or (points := workloads.public(folder, "sentences")) is None:
        letters = np.random.default_rng(0).choice(list("etaoinshr  "), (n, 50))
        names = list(map("".join, letters))
        return "synthetic texts", {
            "Z": _random_tree(n),
            "X": workloads.blobs(n, 384),
            "names": names,
        }
    saved = folder / "sentences.tree.npy"
    tree = np.load(saved) if saved.exists() else linkage(points, "ward")
    names = (folder / "sentences.txt").read_text(encoding="utf-8").splitlines()
    return "sentences", {"Z": tree, "X": points, "names": names}


def _measure(browser: Any, arguments: dict[str, Any], path: Path) -> Iterator[tuple[str, float]]:
    """Yield each step and its seconds."""
    yield "write", timed(lambda: explore(**arguments).save(path))[0]
    with browser.new_context(viewport={"width": 1360, "height": 900}) as context:
        tab = context.new_page()
        tab.goto(path.as_uri())
        tab.wait_for_selector(".branch")
        yield "first picture", tab.evaluate(f"{_PAINTED}.then(() => performance.now() / 1000)")
        for step, action in _ACTIONS.items():
            yield step, tab.evaluate(_SECONDS_OF_ACTION, action)


def main() -> None:
    """Measure a page of texts, and one of a million rows without names."""
    parser = new_parser(__doc__)
    parser.add_argument("--data", type=Path, help="a folder with the public data sets")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="use small trees, once")
    options = parser.parse_args()
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        parser.error("chromium is not on the PATH.")
    works = [
        _texts(None, 2000) if options.quick else _texts(options.data, 117_659),
        ("no names", {"Z": _random_tree(10_000 if options.quick else 1_000_000)}),
    ]
    records: list[Record] = []
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=chromium, args=_FLAGS)
        path = Path(folder, "page.html")
        for work, arguments in works * (1 if options.quick else options.repeats):
            facts = {"work": work, "n": len(arguments["Z"]) + 1, "chromium": browser.version}
            for step, seconds in _measure(browser, arguments, path):
                size = path.stat().st_size
                records.append({**facts, "bytes": size, "step": step, "seconds": seconds})
    table = save(records, options.output / "benchmark" / "page.csv")
    steps = table.groupby(["work", "n", "bytes", "step"], sort=False)
    print(steps["seconds"].agg(["median", "max"]).round(3).to_string())


if __name__ == "__main__":
    main()
