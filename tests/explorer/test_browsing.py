"""Seeing, opening, finding and comparing, in the browser."""

import io

import numpy as np
import pyarrow as pa
import pytest
from scipy.cluster.hierarchy import linkage

from parallel_upgmc import cut
from parallel_upgmc.explorer import explore
from parallel_upgmc.io.delimited.writing import write_csv
from tests.explorer.support import (
    branch_sizes,
    chain,
    downloaded,
    downloaded_labels,
    downloaded_rows,
    enter,
    is_firefox,
    listed,
    random_tree,
)
from tests.support import gaussian

X = gaussian(600, 3)
Z = linkage(X, "ward")
NAMES = [f"Item {row:03}" for row in range(600)]
AWKWARD = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(1)><!--",
    "=1+1",
    " @SUM(A1)",
    "\x1c+x",
    "-3.5",
    'a;=1,"b"\n=2',
    "$script ${data}",
    "שלום עולם",
    "漢字🌳" * 3000,
    "",
]


def wait_for_rows(tab, count):
    tab.get_by_role("button", name=f"Rows {count:,}", exact=True).wait_for()


def test_opening_a_branch_and_coming_back(show):
    tab = show(Z, X, names=NAMES)
    whole = branch_sizes(tab)
    assert sum(whole) == 600
    tab.click(".branch")
    assert sum(branch_sizes(tab)) == whole[0]
    tab.evaluate("history.back()")
    wait_for_rows(tab, 600)
    tab.evaluate("history.forward()")
    wait_for_rows(tab, whole[0])
    tab.click("#up")
    assert branch_sizes(tab) == whole


def test_a_branch_is_named_after_its_central_row(show):
    points = (1000 * np.arange(20)[:, None] + [0, 1, 2, 3, 4]).reshape(-1, 1)
    tab = show(linkage(points, "ward"), points)
    firsts = tab.locator(".names > :first-child > :first-child").all_text_contents()
    assert sorted(int(text.removeprefix("row ")) for text in firsts) == list(range(2, 100, 5))


def test_the_keyboard_opens_and_finds(show):
    tab = show(Z, names=NAMES)
    sizes = branch_sizes(tab)
    tab.focus(".branch")
    for key, rows in [("ArrowDown", 600), ("Enter", sizes[1]), ("ArrowLeft", 600)]:
        tab.keyboard.press(key)
        assert sum(branch_sizes(tab)) == rows
    assert tab.locator(".branch:nth-child(2):focus").count() == 1
    tab.keyboard.type("/m 123\n")
    assert "Item 123" in tab.inner_text(".branch.chosen")


def test_a_search_lists_marks_and_jumps(show):
    tab = show(Z, names=NAMES)
    tab.fill("#search", "ITEM 04")
    assert listed(tab, 1) == [name for name in NAMES if "04" in name]
    assert (
        sum(int(text.split()[0]) for text in tab.locator(".branch > mark").all_inner_texts()) == 16
    )
    tab.click("#list .name:has-text('047')")
    assert "Item 047" in tab.inner_text(".branch.chosen")
    tab.fill("#search", ".*")
    assert "No name" in tab.inner_text("#list")


def test_rows_are_listed_copied_and_downloaded_with_annotations(show):
    tab = show(Z, names=NAMES, annotations={"parity": ["even", None] * 300})
    enter(tab, "#cut-k", "3")
    tab.click("#list .name")
    tab.click("#tab-rows")
    labels = cut(Z, 3)
    largest = np.flatnonzero(labels == np.bincount(labels).argmax())
    rows = downloaded_rows(tab, "#download-rows")
    assert sorted((row["name"], row["parity"]) for row in rows) == [
        (NAMES[row], "" if row % 2 else "even") for row in largest
    ]
    tab.click("text=Show more")
    assert listed(tab, 1) == [row["name"] for row in rows[:50]]
    if is_firefox(tab):  # whose driver cannot grant the clipboard
        return
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.click("#copy-rows")
    tab.wait_for_selector("text=Copied")
    copied = tab.evaluate("navigator.clipboard.readText()").splitlines()
    assert copied[1:] == ["\t".join(row.values()) for row in rows]


def test_colouring_by_an_annotation_shows_mixtures(show):
    tab = show(Z, annotations={"kind": ["a", "a", "a", "b"] * 150, "x": np.arange(600.0)})
    tab.select_option("#colouring", "kind")
    assert tab.locator("#legend > *").all_inner_texts() == ["a (75%)", "b (25%)"]
    assert tab.locator(".mixture").first.locator("span").count() == 2
    tab.select_option("#colouring", "x")
    assert tab.locator("#legend > *").first.inner_text() == "0 to 99 (17%)"


@pytest.mark.parametrize("height", [1.0, np.inf])
def test_any_row_of_a_deep_chain_is_a_few_steps_away(show, height):
    tab = show(chain(height * np.arange(1, 100_001)))
    for row in ("0", "54321", "100000"):
        tab.fill("#search", row)
        tab.press("#search", "Enter")
        assert tab.inner_text(".branch.chosen .names").strip() == f"row {row}"
        assert tab.locator("#trail > *").count() <= 6


@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_trees(show, n):
    tab = show(random_tree([1.0] * (n - 1)), X[:n])
    assert branch_sizes(tab) == [1] * n
    tab.click(".branch")
    assert len(listed(tab, 1)) == n
    enter(tab, "#cut-size", "2")
    assert downloaded_labels(tab) == [-1] * n


def test_names_are_only_text(show):
    tree, markup = random_tree(np.arange(len(AWKWARD) - 1)), AWKWARD[0]
    tab = show(tree, names=AWKWARD, annotations={"=A1": AWKWARD}, title=markup, command=markup)
    tab.select_option("#colouring", "=A1")
    enter(tab, "#cut-k", "3")
    tab.click("#tab-rows")
    assert set(AWKWARD[:9]) <= set(listed(tab, 1))
    assert (tab.title(), tab.inner_text("#command")) == (markup, f"{markup} -k 3")
    assert tab.locator("#app img, #app script").count() == 0
    labels = pa.table({"name": AWKWARD, "cluster": cut(tree, 3)})
    write_csv(expected := io.BytesIO(), labels, labels.column_names)
    assert downloaded(tab, "#download-labels") == expected.getvalue()
    assert "'=1+1" in [row["'=A1"] for row in downloaded_rows(tab, "#download-rows")]


def test_a_name_that_is_not_unicode_is_shown(show):
    tab = show(random_tree([1.0]), names=["bad \udc80 byte", "good"])
    assert tab.locator(".branch:has-text('byte')").count() == 1


def test_a_narrow_dark_window(show):
    tab = show(Z, names=[name * 50 for name in NAMES])
    background = "getComputedStyle(document.body).backgroundColor"
    light = tab.evaluate(background)
    tab.emulate_media(color_scheme="dark")
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate(background) != light or is_firefox(tab)
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_two_pages_in_a_notebook_keep_apart(tab, tmp_path):
    outputs = [explore(tree)._repr_html_() for tree in (Z, linkage(X[:90]))]
    (notebook := tmp_path / "notebook.html").write_text("".join(outputs), encoding="utf-8")
    tab.set_viewport_size({"width": 1280, "height": 1600})
    tab.goto(notebook.as_uri())
    first, second = tab.main_frame.child_frames
    for frame in (first, second):
        frame.wait_for_selector(".branch")
    first.press(".branch", "Enter")
    enter(first, "#cut-k", "3")
    assert sum(branch_sizes(first)) < 600
    assert (sum(branch_sizes(second)), second.input_value("#cut-k")) == (90, "8")
    if is_firefox(tab):  # whose driver reports no downloads
        return
    with tab.expect_download() as download:
        second.press("#download-labels", "Enter")
    assert len(download.value.path().read_text().splitlines()) == 91
    first.press("#tab-rows", "Enter")
    first.press("#copy-rows", "Enter")
    first.wait_for_selector("text=Copied")
