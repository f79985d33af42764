"""No cut that was not asked for, names, the address, the search, and small windows."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import linkage

from parallel_upgmc import cut
from tests.explorer.support import branch_sizes, downloaded_labels, downloaded_rows, enter, listed
from tests.support import gaussian

X = gaussian(600, 3)
Z = linkage(X, "ward")
NAMES = [f"Item {row:03}" for row in range(600)]


def over_tree(tab, share, down):
    box = tab.locator("#dendrogram").bounding_box()
    return box["x"] + share * box["width"], box["y"] + down


def is_in_sight(tab, selector):
    return tab.locator(selector).evaluate(
        """(own) => {
          const box = own.getBoundingClientRect();
          return own.contains(document.elementFromPoint(box.x + box.width / 2, box.y + 3));
        }"""
    )


def test_a_click_on_a_wedge_opens_it_and_a_double_click_only_once(show):
    tab = show(Z)
    sizes = branch_sizes(tab)
    tab.mouse.dblclick(*over_tree(tab, 0.95, 54))
    assert (sum(branch_sizes(tab)), tab.input_value("#cut-k")) == (sizes[1], "8")
    tab.click("#up")
    tab.dblclick(".branch")
    assert sum(branch_sizes(tab)) == sizes[0]


def test_scrolling_over_the_tree_does_not_cut(show):
    tab = show(Z)
    tab.mouse.move(*over_tree(tab, 0.5, 20))
    tab.mouse.down()
    tab.mouse.move(*over_tree(tab, 0.56, 200), steps=5)
    tab.mouse.up()
    assert (sum(branch_sizes(tab)), tab.input_value("#cut-k")) == (600, "8")


def test_a_number_is_not_applied_while_it_is_typed(show):
    tab = show(Z)
    tab.fill("#cut-k", "")
    tab.type("#cut-k", "5000")
    tab.press("#cut-k", "Tab")
    assert downloaded_labels(tab) == cut(Z, 8).tolist()


def test_branches_the_trail_and_clusters_have_names(show):
    words = ["ship boat", "stone rock", "dog hound"]
    texts = [f"the {words[row % 3]} of no{row}" for row in range(600)]
    tree = linkage(X + 50 * (np.arange(600) % 3)[:, None], "ward")
    tab = show(tree, names=texts, labels=cut(tree, 3), stability=[1, 0.5, 0.25], about="Thus.")
    assert listed(tab, 3) == [own.replace(" ", ", ") for own in words]
    assert listed(tab, 4) == ["1.00", "0.50", "0.25"]
    assert {*tab.locator(".terms").all_inner_texts()} == {*listed(tab, 3)}
    assert tab.inner_text("#summary") == "600 rows. Thus."
    tab.click("#list .name")
    assert tab.inner_text("#trail > :last-child").endswith("ship, boat")
    table = pd.DataFrame({"age": np.repeat([20.0, 60], 300) + X[:, 0]})
    enter(tab := show(linkage(table, "ward"), table), "#cut-k", "2")
    assert listed(tab, 3) == ["low age", "high age"]


def test_back_undoes_each_step_and_a_reload_keeps_them(show):
    tab, views = show(Z, names=NAMES, annotations={"kind": ["a", "b"] * 300}), []

    def view():
        fields = "#cut-k", "#colouring", "#search"
        return branch_sizes(tab), *map(tab.input_value, fields)

    for step in (
        lambda: tab.click(".branch"),
        lambda: enter(tab, "#cut-k", "3"),
        lambda: tab.select_option("#colouring", "kind"),
        lambda: tab.type("#search", "item 04"),
    ):
        views.append(view())
        step()
    last = view()
    tab.reload()
    tab.wait_for_selector(".branch")
    assert view() == last
    for earlier in reversed(views):
        tab.evaluate("new Promise((done) => { onpopstate = () => done(); history.back(); })")
        assert view() == earlier


def test_an_address_that_does_not_fit_is_ignored(show):
    tab = show(Z)
    tab.evaluate("location.hash = 'branch=99999.x.5-700&k=9000&colour=length&row=1e9'")
    tab.reload()
    tab.wait_for_selector(".branch")
    assert (sum(branch_sizes(tab)), tab.input_value("#cut-k")) == (600, "8")


def test_the_search_forgives_and_steps(show):
    names = ["Zoë Müller", "Muller, Zoe", "Søren", *NAMES[3:]]
    tab = show(Z, names=names, annotations={"town": ["Köln", None, "Århus", *[None] * 597]})
    tab.fill("#search", "  muller   ZOE ")
    assert listed(tab, 1) == names[:2]
    assert tab.locator("#list mark").all_inner_texts() == ["Zoë", "Müller", "Muller", "Zoe"]
    for key, place in [("Enter", 0), ("ArrowDown", 1), ("Enter", 0), ("ArrowUp", 1)]:
        tab.keyboard.press(key)
        assert tab.inner_text("#found") == f"{place + 1} of 2 matches"
        assert tab.inner_text(".branch.chosen .names").strip() == names[place]
    assert len(downloaded_rows(tab, "#download-rows")) == sum(branch_sizes(tab))
    assert len(downloaded_rows(tab, "#download-matches")) == 2
    tab.fill("#search", "arhus soren")
    assert listed(tab, 1) == ["Søren"]


def test_given_labels_show_as_their_cut(show):
    tab = show(Z, labels=cut(Z, 3), cutting={"n_clusters": 3}, stability=[1, 1, 1])
    assert (tab.input_value("#cut-k"), tab.inner_text("#command")) == ("3", "cut(Z, 3)")
    tab.type("#cut-height", "12,5\n")
    assert tab.inner_text("#summary") == "600 rows. Cut at the height 12.5."
    enter(tab, "#cut-k", "3")
    assert listed(tab, 4) == ["1.00"] * 3


def test_legends(show):
    columns = {
        "year": 2020 + np.arange(600) / 600,
        "large": np.arange(600) * 100 + 10240,
        "zeros": np.where(np.arange(600) < 540, 0, np.arange(600.0)),
        "class": np.arange(600) % 20,
    }
    tab, legends = show(Z, annotations=columns), {}
    for title in columns:
        tab.select_option("#colouring", title)
        legends[title] = tab.locator("#legend > *").all_inner_texts()
    assert legends["year"][0] == "2020 to 2020.165 (17%)"
    assert legends["large"][0] == "10240 to 20140 (17%)"
    assert (legends["zeros"][0], len(legends["zeros"])) == ("0 (90%)", 6)
    assert legends["class"][16:] == ["and 4 more, whose colours repeat"]


@pytest.mark.parametrize("width", [400, 730])
def test_a_small_window_keeps_all_in_sight(show, width):
    tab = show(Z / [1, 1, Z[-1, 2], 1], names=[name + " word" * 60 for name in NAMES])
    tab.set_viewport_size({"width": width, "height": 700})
    tab.fill("#search", "item 04")
    for selector in ("#found", "#cut-k", "#download-labels", "#list .name >> nth=0"):
        assert is_in_sight(tab, selector), selector
    clipped = "#list .name > bdi >> nth=0"
    assert tab.locator(clipped).evaluate("(own) => getComputedStyle(own).webkitLineClamp") == "4"
    assert tab.get_attribute("#cut-height", "step") == "0.01"
    tab.focus(".branch:last-child")
    for _ in range(17):
        tab.keyboard.press("ArrowUp")
        assert is_in_sight(tab, ".branch:focus")


def test_a_clicked_row_is_shown_among_the_rows(show):
    n, steps = 3000, np.arange(2999)
    lone = np.column_stack([steps + 1, np.where(steps, n + steps - 1, 0), steps + 1.0, steps + 2])
    tab = show(lone)
    tab.evaluate("location.hash = 'row=2999'")
    tab.click("#tab-rows")
    assert tab.inner_text("#list .chosen .name") == "2999"
    assert is_in_sight(tab, "#list .chosen")
