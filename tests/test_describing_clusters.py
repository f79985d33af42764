"""What a cluster is, how far to trust it, and what is new."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

from parallel_upgmc import (
    UPGMC,
    assign,
    cut,
    grow,
    keywords,
    linkage,
    load_run,
    plot_heatmap,
    profiles,
    stability,
    verify,
)
from parallel_upgmc.assigning import measuring
from parallel_upgmc.plotting.style import shades_apart
from parallel_upgmc.tree.numbering import changes
from tests.support import gaussian

TOPICS = ["ship boat", "stone rock", "Äpfel Birnen", "dog hound"]


def blobs(centres, size, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(centres) * size, 2))
    return np.repeat(centres, size, axis=0) + noise


def nested_blobs():
    return blobs([(x + dx, dy) for x in (0, 300) for dx, dy in [(0, 0), (14, 0), (0, 14)]], 40)


def customers(n=90, seed=0):
    random, kinds = np.random.default_rng(seed), np.arange(n) % 3
    return pd.DataFrame(
        {
            "name": [f"c{seed}-{row}" for row in range(n)],
            "age": random.normal(np.array([25, 45, 65])[kinds], 3).round(1),
            "plan": np.array(["basic", "plus", "gold"])[kinds],
            "shop": random.choice([*"abcd"], n),
        }
    )


def write_texts(path, topics, size, seed=0):
    texts = [f"the {TOPICS[k]} of *a* no{seed}{k}x{row}" for k in topics for row in range(size)]
    points = blobs([(30.0 * k, 0) for k in topics], size, seed)
    ids = [f"{seed}-{row}" for row in range(len(texts))]
    pd.DataFrame({"name": ids, "body": texts, "x": [*points]}).to_parquet(path)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_keywords_leave_out_common_words_and_endings():
    texts = ["The stone, the STONES: rock!", "the stones and a stone", "the rock stone"]
    texts += ["the Ёлка зимой", "ёлка, the 2020", "the ёлка 2020", None, ""]
    assert keywords(texts, [4, 4, 4, 7, 7, 7, -1, -1]) == [["stone", "rock"], ["ёлка"]]
    assert keywords(texts, [0] * 8) == [[]]
    assert keywords(pd.Series(texts), [4, 4, 4, 7, 7, 7, 7, 9], 1) == [["stone"], ["ёлка"], []]


def test_profiles_say_what_sets_a_cluster_apart():
    table, labels = customers(), np.arange(90) % 3
    young = profiles(table, labels, metric="gower")[0]
    assert sorted(trait.brief() for trait in young.traits)[:2] == ["low age", "plan = basic"]
    assert "plan = basic: 100% (all: 33%)" in map(str, young.traits)
    assert young.typical["shop"] is None
    assert (labels[young.examples] == 0).all()


def test_an_embedding_has_no_means_and_a_row_with_gaps_is_no_example():
    points = gaussian(40, 60)
    for X in (points, pd.DataFrame(points).add_prefix("dim_")):
        assert profiles(X, np.arange(40) % 2)[0].typical == {}
    rows = [[np.nan, 5], [0, 4], [1, 5], [9, 6]]
    assert profiles(rows, [0] * 4, metric="gower")[0].examples == [2, 1, 3]


def test_cuts_by_mass_nest():
    Z = linkage(nested_blobs(), "average")
    coarse = cut(Z, min_cluster_size=100)
    fine = cut(Z, min_cluster_size=25, within=coarse)
    assert (coarse.max(), cut(Z, min_cluster_size=25).max(), fine.max()) == (1, 1, 5)
    assert [p.parent for p in profiles(nested_blobs(), fine, within=coarse)] == [0, 0, 0, 1, 1, 1]


def test_the_command_describes_every_level(command):
    write_texts("t.parquet", [0, 1, 3], 30)
    job = "cluster", "t.parquet", "--method", "ward", "-k", "3,2", "--stability", 3
    status, table, summary = command(
        *job, "--profiles", "-", "--outline", "o.md", "--save", "r.npz"
    )
    assert status == 0
    assert "k_3: stability 1.00, 1.00, 1.00: 3 of 3 clusters reach 0.6" in summary
    found = [(row["cut"], row["parent"], row["keywords"]) for row in rows_of(table)]
    assert found[1:4] == [
        ("k_2", "", "dog, hound"),
        ("k_3", "0", "ship, boat"),
        ("k_3", "0", "stone, rock"),
    ]
    outline = Path("o.md").read_text("utf-8")
    assert "\n- dog, hound: 30 rows (33%), stability 1.00\n" in outline
    assert "\n## dog, hound\n\nNumber 1 in `k_2`: 30 rows (33%), stability 1.00.\n" in outline
    assert "\n### ship, boat\n" in outline
    assert r"of \*a\* no" in outline
    assert command("cut", "r.npz", "--profiles", "-")[1] == table


@pytest.mark.parametrize("cutting", [{}, {"height": 12}, {"min_cluster_size": 20}])
def test_real_groups_are_stable(cutting):
    X = blobs([(0, 0), (30, 0), (0, 30)], 50)
    labels = cut(linkage(X, "average"), **cutting or {"n_clusters": 3})
    assert stability(X, labels, "average", **cutting, resamples=4).tolist() == [1, 1, 1]


def test_stability_is_the_mean_of_the_best_jaccard_index():
    X = gaussian(100, 5)
    labels, expected = cut(linkage(X, "ward"), 4), []
    for turn in range(3):
        rows = np.sort(np.random.default_rng([7, turn]).permutation(100)[:80])
        theirs = hierarchy.fcluster(hierarchy.ward(X[rows]), 4, "maxclust")
        sets = [[{*rows[own == k]} for k in np.unique(own)] for own in (labels[rows], theirs)]
        expected.append([max(len(a & b) / len(a | b) for b in sets[1]) for a in sets[0]])
    for n_jobs in (1, 2):
        found = stability(X, labels, "ward", resamples=3, seed=7, n_jobs=n_jobs)
        np.testing.assert_allclose(found, np.mean(expected, axis=0))
    assert found.min() < 0.6
    with pytest.raises(ValueError, match="say how they were cut"):
        stability(X, labels - 1, "ward")


@pytest.mark.parametrize("is_plain", [True, False])
@pytest.mark.parametrize(
    ("method", "reduce"), [("single", min), ("complete", max), ("average", np.mean)]
)
def test_the_runner_up(method, reduce, is_plain, monkeypatch):
    monkeypatch.setattr(measuring, "PLAIN_TERMS", np.inf if is_plain else 0)
    X, new = gaussian(400, 30), gaussian(450, 30)[400:] + 0.1
    labels = cut(linkage(X, "ward"), 5)
    heights = np.array([[reduce(row[labels == k]) for k in range(5)] for row in cdist(new, X)])
    found = assign(new, X, labels, method, details=True)
    np.testing.assert_array_equal(
        np.column_stack([found.labels, found.runner_up]), heights.argsort()[:, :2]
    )
    np.testing.assert_allclose(found.distance + found.margin, np.sort(heights)[:, 1])


@pytest.mark.parametrize("job", [("average", "gower"), ("ward", "mixed")])
def test_impossible_customers_stand_out(job, command):
    customers().to_csv("old.csv", index=False)
    new = customers(30, seed=1)
    new.loc[0, "age"], new.loc[1, "shop"] = 250, "moon"
    new.to_csv("new.csv", index=False)
    command(
        "cluster", "old.csv", "--method", job[0], "--metric", job[1], "-k", 3, "--save", "r.npz"
    )
    status, table, summary = command("assign", "r.npz", "new.csv", "--details", "--table", "-")
    assert status == 0, summary
    rows = rows_of(table)
    assert [(row["novel"], row["unusual"]) for row in rows[:2]] == [("age", "inf"), ("shop", "inf")]
    assert max(float(row["unusual"]) for row in rows[2:]) < 1.5
    assert 'row "c1-0" in age' in command("assign", "r.npz", "new.csv", "--grow")[2]
    assert command("assign", "r.npz", "new.csv", "--grow", "--exclude-rows", "c1-0")[0] == 0


def test_the_levels_of_assign_agree():
    X, new = gaussian(300, 8), gaussian(500, 8)[300:]
    levels = np.column_stack([cut(linkage(X, "ward"), k) for k in (3, 20)])
    found = assign(new, X, levels, "ward")
    assert {*map(tuple, found)} <= {*map(tuple, levels)}
    assert (found[:, 1] == assign(new, X, levels[:, 1], "ward")).all()
    assert (found[:, 0] != assign(new, X, levels[:, 0], "ward")).any()
    found = assign(new, X, levels, "ward", max_height=[99, 0])
    assert (found == np.column_stack([assign(new, X, levels[:, 0], "ward"), [-1] * 200])).all()


@pytest.mark.parametrize("cutting", [{"min_cluster_size": 15}, {"height": 12}, {}])
def test_only_a_new_group_gets_a_new_number(cutting):
    old, labels = blobs([(0, 0), (30, 0)], 200), np.repeat([5, 2], 200)
    usual, new = blobs([(0, 0), (30, 0)], 20, seed=1), blobs([(0, 30)], 20, seed=2)
    assert grow(usual, old, labels, "average", **cutting).new_clusters.tolist() == []
    grown = grow(np.vstack([usual, new]), old, labels, "average", **cutting, first_new=9)
    assert grown.labels.tolist() == [*labels, *np.repeat([5, 2, 9], 20)]
    assert (grown.new_clusters.tolist(), len(grown.linkage)) == ([9], 459)


@pytest.mark.parametrize(
    "cutting", [("-k", "2,1"), ("--min-cluster-size", 15), ("--height", "9,40")]
)
def test_a_run_grows_again_and_again(command, cutting):
    write_texts("0.parquet", [0, 1], 150)
    command("cluster", "0.parquet", "--method", "average", *cutting, "--save", "0.npz")
    for turn, words in ((1, "äpfel, birnen"), (2, "dog, hound")):
        write_texts(f"{turn}.parquet", [0, turn + 1], 20, seed=turn)
        job = "assign", f"{turn - 1}.npz", f"{turn}.parquet", "--grow", "--save", f"{turn}.npz"
        status, table, summary = command(*job, "--profiles", "-")
        assert status == 0, summary
        assert (rows_of(table)[-1]["keywords"], rows_of(table)[-1]["size"]) == (words, "20")
        assert f"of 20 rows: {words}" in summary
        before, after = load_run(f"{turn - 1}.npz"), load_run(f"{turn}.npz")
        assert after.names[: len(before.names)] == before.names
        for title, labels in before.labels.items():
            np.testing.assert_array_equal(after.labels[title][: len(labels)], labels)
    assert command("verify", "2.npz")[0] == 0
    assert "(new)" in command("cut", "2.npz", "--outline", "-")[1]
    assert "already has rows" in command("assign", "2.npz", "2.parquet", "--grow")[2]


def test_stray_rows_are_no_merge_and_no_split():
    previous = np.repeat([0, 1, 2], 20)
    labels = np.where(np.arange(60) % 20 == 0, (previous + 1) % 3, previous)
    assert changes(labels, previous)[:2] == ({}, {})


@pytest.mark.parametrize("n", [90, 2500])
def test_the_metric_mixed_is_euclidean_on_indicators(n):
    table = customers(n).drop(columns="name")
    table.loc[3, "age"] = np.nan
    points = pd.get_dummies(table).astype(float)
    points["age"] = ((table.age - table.age.mean()) / table.age.std()).fillna(0)
    Z = linkage(table, "ward", "mixed")
    verify(points.to_numpy(), Z, "ward", sample=40)
    verify(table, Z, "ward", metric="mixed", sample=5)
    model = UPGMC(3, method="ward", metric="mixed").fit(table)
    assert (model.labels_ == np.arange(n) % 3).all()
    assert model.predict(table[:2]).tolist() == [0, 1]


def test_the_most_variable_rows(command):
    Path("g.csv").write_text("gene,a,b,c\nflat,5,5,6\nup,0,5,9\ndown,9,4,1\ncalm,1,2,1\n")
    job = "cluster", "g.csv", "--most-variable", 2, "-k", 2
    assert command(*job, "--save", "r.npz")[1].split() == ["name,cluster", "up,0", "down,1"]
    assert len(rows_of(command("assign", "r.npz", "g.csv")[1])) == 4
    assert command("cut", "r.npz", "--data", "g.csv", "--table", "-")[1].split()[1] == "flat,5,5,6,"


def test_neighbours_differ_in_colour():
    order = np.array([0, 16, -1, 32, 1, 17, 2])
    shades = shades_apart(order)
    assert all(np.diff([shades[label] for label in order[order >= 0]]))
    assert (shades[0], shades[1]) == (0, 1)


def test_a_heatmap_has_gaps_categories_and_a_legend_that_fits():
    table = customers().drop(columns="name")
    notes = {f"batch {k}": [f"b{row % 20}" for row in range(90)] for k in range(4)}
    ax = plot_heatmap(table, linkage(table, "ward", "mixed"), 3, annotations=notes, title="$x_$")
    ax.figure.canvas.draw()
    spans = sorted({image.get_extent()[3:1:-1][0] for image in ax.images})
    assert len(spans) == 3
    assert min(np.diff(spans)) > 30
    (legend,) = [own.get_legend() for own in ax.figure.axes[0].child_axes if own.get_legend()]
    assert {"plan", "basic", "b19"} <= {text.get_text() for text in legend.get_texts()}
    box, page = legend.get_window_extent(), ax.figure.bbox
    assert ax.get_window_extent().x1 < box.x0 < box.x1 <= page.x1
    assert page.y0 <= box.y0


def test_the_command_sizes_a_heatmap(command):
    customers().to_csv("c.csv", index=False)
    job = "cluster", "c.csv", "--method", "ward", "--metric", "mixed", "-k", 3, "--heatmap", "h.png"
    look = "--size", "4x5", "--dpi", 50, "--limits", "0,1", "--colours", "magma", "--title", "T"
    assert command(*job, *look, "--scatter", "s.png")[0] == 0
    assert Path("h.png").read_bytes()[16:24] == bytes([0, 0, 0, 200, 0, 0, 0, 250])
