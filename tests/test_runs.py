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
    header, *rows = command("cluster", *READING, "-k", 3, "--profiles", "-")[1].splitlines()
    assert header == "cluster,size,central,silhouette,traits,examples,x,y,kind"
    assert [row.split(",")[-3:] for row in rows][:2] == [["0", "75", "'=1+1"], ["8.5", "925", ""]]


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


def test_a_run_can_stop_at_a_height(command):
    job = "cluster", line(a=0, b=1, c=4, d=40), "--method", "complete", "--max-height", 5
    assert "stops at the height 5" in command(*job, "--height", 6)[2]
    assert command(*job, "--height", 2, "--save", "r.npz")[0] == 0
    assert load_run("r.npz").linkage[:, 2].tolist() == [1, 4, np.inf]
    assert command("cut", "r.npz", "--height", 5)[1].split()[1:] == ["a,0", "b,0", "c,0", "d,1"]
    assert "stops at the height 5" in command("cut", "r.npz", "--height", 6)[2]
    assert "--max-height keep them apart" in command("cut", "r.npz", "-k", 1)[2]
    assert "No two of them can merge below 5." in command("verify", "r.npz")[1]
    assert command("assign", "r.npz", line(e=41), "--grow", "--save", "g.npz")[0] == 0
    assert load_run("g.npz").linkage[:, 2].tolist() == [1, 1, np.inf, np.inf]
    assert "stops at the height 2" in command("cut", "g.npz", "--height", 5)[2]


def test_the_outline_tells_whether_rows_were_left_out(command):
    def tells(*data):
        status, outline, _ = command("cut", "r.npz", *data, "--outline", "-")
        assert status == 0
        return "left out" in outline

    command("cluster", line(a=0, b=1, c=4, d=40), "-k", 2, "--save", "r.npz")
    assert not tells("--data", "l.csv")
    assert not tells("--data", line(d=40, c=4, a=0, b=1))
    for row in "db":
        command("cluster", "l.csv", "--exclude-rows", row, "-k", 2, "--save", "r.npz")
        assert tells()


def test_a_run_is_not_taken_for_data(command):
    command("cluster", *READING, "-k", 2, "--save", "r.npz")
    assert "a saved run. Give it to cut" in command("cluster", "r.npz")[2]


def test_running_text_is_not_offered_as_a_category(command):
    texts = [f"the text of row {k % 9}" for k in range(10)]
    Path("s.csv").write_text(
        "id,x,text\n" + "".join(f"r{k},{k * k}.5,{t}\n" for k, t in enumerate(texts))
    )
    summary = command("cluster", "s.csv", "-k", 2)[2]
    assert ('left out column "text"' in summary, "categories too" in summary) == (True, False)


def test_data_that_does_not_fit_a_linkage_is_refused(command):
    command("cluster", *READING, "--linkage", "z.npy")
    status, _, message = command("describe", "z.npy", "--data", *READING[:2])
    assert (status, "does not fit the tree" in message) == (1, True)
    assert command("describe", "z.npy", "--data", *READING[:2], "--confirm", "fit")[0] == 0


def test_a_linkage_takes_no_names_from_rows_in_another_order(command):
    points = gaussian(300, 3) * [1, 10, 100]
    np.save("p.npy", points)
    np.save("shuffled.npy", np.random.default_rng(0).permutation(points))
    command("cluster", "p.npy", "--standardize", "--linkage", "z.npy")
    assert command("cut", "z.npy", "-k", 2, "--data", "p.npy")[0] == 0
    assert "does not fit" in command("cut", "z.npy", "-k", 2, "--data", "shuffled.npy")[2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("A,", "Z,", 'lacks "A", and has "Z"'),
        ("B,0,150", "B,0,151", 'values of row "B" are not'),
        ("town,x", "town,w", 'no column "x", which was clustered. It has "w"'),
        ("gap,,1", "B,1,1", 'names "B" more than once'),
    ],
)
def test_data_that_does_not_fit_a_run_is_refused(command, old, new, words):
    command("cluster", *READING, "-k", 2, "--save", "r.npz")
    Path("u.csv").write_text(TABLE.replace(old, new))
    status, output, message = command("cut", "r.npz", "--data", "u.csv", "--table", "-")
    assert (status, output, words in message) == (1, "", True), message


def test_rows_are_numbered_as_in_the_file(command):
    command("cluster", *READING, "--save", "r.npz")
    rows = command("cut", "r.npz", "-k", 1, "--order", "-")[1].split()[1:]
    assert sorted(rows) == ["A,0", "B,1", "C,3", "D,4", "E,5"]


def test_a_transposed_run_finds_its_rows_by_name(command):
    Path("g.csv").write_text("gene,s1,s2,s3\np,1.5,1,9\nq,8,9.5,1\n")
    Path("n.csv").write_text("gene,like3,like1\nextra,5.5,5\nq,1,8\np,9,1\n")
    command("cluster", "g.csv", "--transpose", "-k", 2, "--save", "r.npz")
    assert command("assign", "r.npz", "n.csv")[1].split()[1:] == ["like3,1", "like1,0"]
    assert "--transpose" in command("cluster", "g.csv", "--transpose", "-k", 2, "--table", "-")[2]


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
    command("cluster", *READING, "-k", 2, "--save", "r.npz")
    assert "saved as r-uncut.npz" in command("cluster", *READING, *options)[2]
    assert ([*load_run("r.npz").labels], load_run("r-uncut.npz").labels) == (["cluster"], {})


def test_damage_is_named(command):
    command("cluster", *READING, "-k", 2, "--save", "r.npz")
    whole = Path("r.npz").read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:200] + b"?" + whole[201:]):
        Path("d.npz").write_bytes(damaged)
        assert "d.npz: the run is damaged" in command("cut", "d.npz")[2]
    version = whole.rindex(b"PK\x01\x02") + 6  # of zip, which its last member needs
    Path("d.npz").write_bytes(whole[:version] + b"\xff" + whole[version + 1 :])
    with pytest.raises(ValueError, match="damaged"):
        load_run("d.npz")
    header = np.frombuffer(b'{"version": 3}', "u1")
    np.savez("later.npz", parallel_upgmc_run=header)
    assert "format version 3" in command("cut", "later.npz")[2]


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
