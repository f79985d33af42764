import csv
import io

import numpy as np

_TEXT_OF_DOWNLOAD = """(button) => new Promise((done) => {
  URL.createObjectURL = (file) => done(file.text());
  HTMLAnchorElement.prototype.click = () => {};
  document.querySelector(button).click();
})"""


def random_tree(heights, seed=0):
    """Merges of random pairs, at these heights."""
    random, n = np.random.default_rng(seed), len(heights) + 1
    free, sizes, rows = list(range(n)), [1] * n, []
    for height in heights:
        pair = [free.pop(random.integers(len(free))) for _ in range(2)]
        free.append(len(sizes))
        sizes.append(sizes[pair[0]] + sizes[pair[1]])
        rows.append([*pair, height, sizes[-1]])
    return np.array(rows, float).reshape(-1, 4)


def chain(heights):
    """Each merge adds one row."""
    n, steps = len(heights) + 1, np.arange(len(heights))
    return np.column_stack([steps + 1, np.where(steps, n + steps - 1, 0), heights, steps + 2])


def enter(tab, field, text):
    tab.fill(field, text)
    tab.press(field, "Enter")


def is_firefox(tab):
    return tab.context.browser.browser_type.name != "chromium"


def downloaded(tab, button):
    if is_firefox(tab):  # whose driver reports no downloads
        return tab.evaluate(_TEXT_OF_DOWNLOAD, button).encode()
    with tab.expect_download() as download:
        tab.dispatch_event(button, "click")
    return download.value.path().read_bytes()


def downloaded_rows(tab, button):
    text = downloaded(tab, button).decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def downloaded_labels(tab):
    return [int(row["cluster"]) for row in downloaded_rows(tab, "#download-labels")]


def branch_sizes(tab):
    return [int(text.replace(",", "")) for text in tab.locator(".amount").all_text_contents()]


def listed(tab, column):
    return tab.locator(f"#list td:nth-child({column})").all_text_contents()
