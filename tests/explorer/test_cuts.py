"""The page cuts as ``cut`` does."""

import shlex

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage

from parallel_upgmc import cut
from tests.explorer.support import chain, downloaded_labels, enter, listed, random_tree
from tests.support import gaussian

_RANDOM = np.random.default_rng(0)
_RISING = np.sort(_RANDOM.random(199))
TREES = {
    "ward": linkage(gaussian(200, 2), "ward"),
    "centroid": linkage(gaussian(200, 5), "centroid"),
    "duplicates": linkage(_RANDOM.integers(8, size=(200, 2)), "average"),
    "ties": random_tree(np.floor(5 * _RISING)),
    "inversions": random_tree(_RISING + 0.1 * _RANDOM.random(199)),
    "negative": random_tree(np.round(_RISING - 0.7 + 0.1 * _RANDOM.random(199), 1)),
    "stopped": random_tree(np.where(_RISING < 0.9, _RISING, np.inf)),
    "extreme": random_tree((2 * _RISING - 1) * 1.7e308),
    "tiny": random_tree(_RISING * 1e-320),
    "signed zeros": random_tree(np.where(_RISING < 0.3, -0.0, _RISING)),
    "flat": random_tree(np.zeros(199)),
    "unjoined": chain(np.full(199, np.inf)),
}
# Chromium drops downloads that follow each other fast, so these read what would be downloaded.
_LABELS_OF_CUTS = """async (cuts) => {
  const files = [];
  URL.createObjectURL = (file) => files.push(file);
  HTMLAnchorElement.prototype.click = () => {};
  for (const [kind, value] of cuts) {
    const field = document.getElementById(`cut-${kind}`);
    field.value = value;
    field.dispatchEvent(new Event("change"));
    document.getElementById("download-labels").click();
  }
  return Promise.all(files.map((file) => file.text()));
}"""


@pytest.mark.parametrize("name", TREES)
def test_labels_are_those_of_cut(show, name):
    Z = TREES[name]
    finite = Z[np.isfinite(Z[:, 2]), 2]
    remaining = 200 - len(finite)
    heights = [-1.0, 0.0, *finite[::40].tolist(), *np.nextafter(finite[-2:], -np.inf).tolist()]
    cuts = [("k", k) for k in (remaining, remaining + 1, remaining + 30, 200) if k <= 200]
    cuts += [("height", height) for height in heights]
    cuts += [("size", size) for size in (2, 3, 4, 7, 15, 40, 200, 201)]
    files = show(Z).evaluate(_LABELS_OF_CUTS, [(kind, repr(value)) for kind, value in cuts])
    arguments = {"k": "n_clusters", "height": "height", "size": "min_cluster_size"}
    for (kind, value), text in zip(cuts, files, strict=True):
        labels = [int(line.split(",")[1]) for line in text.splitlines()[1:]]
        assert labels == cut(Z, **{arguments[kind]: value}).tolist(), (kind, value)


def test_the_shown_call_reproduces_a_dragged_cut(show):
    tab = show(Z := TREES["ward"])
    box = tab.locator("#dendrogram").bounding_box()
    tab.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 50)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 50)
    tab.mouse.up()
    height = float(tab.input_value("#cut-height"))
    assert 0.15 < height / Z[-1, 2] < 0.3
    assert tab.inner_text("#command") == f"cut(Z, height={height})"
    assert downloaded_labels(tab) == cut(Z, height=height).tolist()
    tab.press("#slider", "ArrowRight")
    assert float(tab.input_value("#cut-height")) < height


@pytest.mark.parametrize(("field", "value"), [("k", "5"), ("height", "-1e-7")])
def test_the_shown_command_reproduces_a_cut(show, command, field, value):
    np.save("tree.npy", Z := TREES["negative"])
    tab = show(Z, command="parallel-upgmc cut tree.npy")
    enter(tab, f"#cut-{field}", value)
    status, output, _ = command(*shlex.split(tab.inner_text("#command"))[1:])
    assert status == 0
    assert [int(line.split(",")[1]) for line in output.split()[1:]] == downloaded_labels(tab)


def test_an_impossible_cut_is_refused_and_the_last_one_stays(show):
    tab = show(Z := TREES["stopped"])
    enter(tab, "#cut-k", "60")
    enter(tab, "#cut-k", "2")
    assert "stops early" in tab.inner_text("#outcome")
    enter(tab, "#cut-size", "1")
    assert "2 or more" in tab.inner_text("#outcome")
    assert downloaded_labels(tab) == cut(Z, 60).tolist()


def test_clusters_can_be_sorted_and_opened(show):
    tab = show(Z := TREES["ward"])
    enter(tab, "#cut-k", "5")
    sizes = np.bincount(cut(Z, 5)).tolist()
    assert listed(tab, 2) == [str(size) for size in sorted(sizes, reverse=True)]
    tab.click("th button:has-text('cluster')")
    assert listed(tab, 2) == [str(size) for size in sizes]
    tab.click("#list .name")
    assert tab.inner_text("#tab-rows") == f"Rows {sizes[0]}"


def test_given_labels_need_not_follow_the_tree(show):
    labels = [70, -1, 3, 3] * 50
    tab = show(TREES["ward"], labels=labels)
    assert tab.inner_text("#outcome") == "2 given clusters, and 50 rows in none."
    assert listed(tab, 1) == ["3", "70"]
    enter(tab, "#cut-k", "4")
    tab.click("#given")
    assert downloaded_labels(tab) == labels
