"""From the command alone: saved runs, new rows, lasting numbers and tables."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from parallel_upgmc import linkage, load_run
from tests.support import ROOT, gaussian

TABLE = "town,x,y,kind\nA,0,0,=1+1\nB,0,150,=1+1\ngap,,1,b\nC,9,900,c\nD,9,-7e2,c\nE,8,950,d\n"
READING = "t.csv", "--drop-missing", "--standardize"


@pytest.fixture(autouse=True)
def table(command):
    Path("t.csv").write_text(TABLE)


def line(**places):
    Path("l.csv").write_text("id,x\n" + "".join(f"{k},{x + 0.5}\n" for k, x in places.items()))
    return "l.csv"


def test_the_table_keeps_every_row_and_cell(command):
    assert command("cluster", *READING, "-k", "2,3", "--table", "-", "-q")[1].split() == [
        "town,x,y,kind,k_2,k_3",
        "A,0,0,'=1+1,0,0",
        "B,0,150,'=1+1,0,0",
        "gap,,1,b,,",
        "C,9,900,c,0,1",
        "D,9,-7e2,c,1,2",
        "E,8,950,d,0,1",
    ]


def test_profiles_are_in_the_files_units(command):
    header, *rows = command("cluster", *READING, "-k", 3, "--profiles", "-")[1].split()
    assert header == "cluster,size,central,silhouette,x,y,kind"
    assert [row.split(",")[4:] for row in rows][:2] == [["0", "75", "'=1+1"], ["8.5", "925", "c"]]


def test_a_run_needs_nothing_repeated(command):
    labels = command("cluster", *READING, "--method", "ward", "-k", 3, "--save", "r.npz")[1]
    assert command("cut", "r.npz")[1] == labels
    assert command("cut", "r.npz", "-k", 1)[1].split()[1] == "A,0"
    assert "Verified" in command("verify", "r.npz")[1]
    assert command("plot", "r.npz", "p.png", "--heatmap", "h.png")[0] == 0
    assert "gap,,1,b," in command("cut", "r.npz", "--data", "t.csv", "--table", "-")[1]
    command("cluster", *READING, "--method", "ward", "--linkage", "z.npy")
    _, cuts, message = command("describe", "z.npy", "--data", *READING)
    assert (command("describe", "r.npz")[1], "warning" in message) == (cuts, False)


@pytest.mark.filterwarnings("default")
def test_data_that_does_not_fit_a_linkage_gets_a_warning(command):
    command("cluster", *READING, "--linkage", "z.npy")
    assert "does not fit the tree" in command("describe", "z.npy", "--data", *READING[:2])[2]


@pytest.mark.parametrize(
    "reading",
    [
        ("s.npz", "--metric", "cosine"),
        ("roads.csv", "--distances"),
        ("pairs.tsv", "--distances", "--missing-distance", 1),
        ("cities.csv", "--weights", "people", "--normalize"),
    ],
)
def test_every_kind_of_rows_is_kept(command, reading):
    command("demo", "--samples")
    sparse.save_npz("s.npz", sparse.csr_array(gaussian(9, 4)))
    assert command("cluster", *reading, "--method", "average", "--save", "r.npz")[0] == 0
    run = load_run("r.npz")
    again = linkage(run.rows, "average", run.options["metric"], weights=run.weights)
    np.testing.assert_array_equal(again, run.linkage)
    assert command("verify", "r.npz")[0] == 0


def test_new_rows_are_read_and_scaled_as_the_old_were(command):
    command("cluster", *READING, "--method", "complete", "--height", 1, "--save", "r.npz")
    Path("n.csv").write_text("town,y,extra,x\nF,920,5,8.4\nG,50,6,1\nH,9000,7,4\n")
    assert command("assign", "r.npz", "n.csv")[1].split()[1:] == ["F,1", "G,0", "H,-1"]
    assert command("assign", "r.npz", "n.csv", "--max-height", "inf")[1].split()[3] == "H,1"
    Path("n.csv").write_text("town,y,z\nF,920,1\n")
    assert 'no column "x"' in command("assign", "r.npz", "n.csv")[2]


def test_numbers_last_and_retired_ones_stay_away(command):
    def step(number, **places):
        previous = ["--previous", f"{number - 1}.npz"] * bool(number)
        options = "--method", "single", "--height", 1, "--save", f"{number}.npz", *previous
        _, labels, message = command("cluster", line(**places), *options)
        return [row.split(",")[1] for row in labels.split()[1:]], message

    assert step(0, a=0, b=1, c=3)[0] == ["0", "0", "1"]
    labels, message = step(1, d=2, c=3, a=0, b=1)
    assert (labels, "merged (0 + 1 as 0)" in message) == (["0"] * 4, True)
    labels, message = step(2, e=9, d=2, c=3, a=0, b=1)
    assert (labels[:2], "appeared (2)" in message) == (["2", "0"], True)
    assert command("cut", "2.npz")[1].split()[1] == "e,2"


def test_previous_labels_match_guarded_names(command):
    command("cluster", line(**{"=a": 0, "b": 9}), "-k", 2, "--labels", "old.csv")
    labels = command("cluster", line(**{"b": 9, "=a": 0}), "-k", 2, "--previous", "old.csv")[1]
    assert labels.split()[1:] == ["b,1", "'=a,0"]
    assert "neither a saved run" in command("cluster", "l.csv", "-k", 2, "--previous", "t.csv")[2]


def test_a_cut_that_fails_does_not_cost_the_run(command):
    options = "-k", 3, "--large-only", "--min-cluster-size", 2, "--save", "r.npz"
    assert command("cluster", *READING, *options)[0] == 1
    assert command("cut", "r.npz", "-k", 2)[0] == 0
    assert "say where to cut" in command("cut", "r.npz")[2]


def test_damage_is_named(command):
    command("cluster", *READING, "-k", 2, "--save", "r.npz")
    whole = Path("r.npz").read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:200] + b"?" + whole[201:]):
        Path("d.npz").write_bytes(damaged)
        assert "d.npz: the run is damaged" in command("cut", "d.npz")[2]
    header = np.frombuffer(b'{"version": 2}', "u1")
    np.savez("later.npz", parallel_upgmc_run=header)
    assert "format version 2" in command("cut", "later.npz")[2]


def test_a_stored_run_still_opens(command):
    command("demo", "--samples")
    stored = ROOT / "tests" / "stored" / "1" / "run.npz"
    assert (load_run(stored).names[0], [*load_run(stored).labels]) == ("Lisbon", ["k_3", "k_5"])
    assert command("verify", stored)[0] == command("assign", stored, "towns.csv")[0] == 0


def test_an_annotated_heatmap(command):
    Path("a.csv").write_text("column,unit\nx,$km$\ny,m\n")
    options = "--annotate", "kind,y", "--column-annotations", "a.csv", "--cluster-columns"
    assert command("cluster", *READING, "--heatmap", "h.svg", "--z-score", *options)[0] == 0
    assert all(text in Path("h.svg").read_text("utf-8") for text in ("=1+1", "$km$", "unit"))
    assert "applies to --heatmap" in command("cluster", *READING, *options)[2]
