import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from parallel_upgmc import __version__, describe, linkage
from parallel_upgmc.cli import clustering, pictures
from parallel_upgmc.io import outputs
from tests.support import IS_WINDOWS, gaussian, needs_posix

TABLE = "town,x,y,note\n=1+1,0,0,a\n$x$,0,1.5,b\nSt Ives,9,9,c\n-4,9,7,d\n"
POINTS = [[0, 0], [0, 1.5], [9, 9], [9, 7]]
LABELS = "name,cluster\n'=1+1,0\n$x$,0\nSt Ives,1\n-4,1\n"
PROGRAM = [sys.executable, "-m", "parallel_upgmc"]


@pytest.fixture(autouse=True)
def table(command):
    Path("t.csv").write_text(TABLE)


def test_a_cut_prints_labels_and_a_summary(command):
    status, output, summary = command("cluster", "t.csv", "-k", 2, "--jobs", 2)
    assert (status, output) == (0, LABELS)
    for words in ("4 rows and 2 columns", '"note": text', '"slots", 2 processes', "sizes 2, 2"):
        assert words in summary
    assert "inversion" not in summary
    assert command("cluster", "t.csv", "--height", 3, "--quiet") == (0, LABELS, "")


def test_no_cut_prints_the_linkage_to_the_last_bit(command):
    output = command("cluster", "t.csv", "--method", "median")[1]
    printed = np.loadtxt(io.StringIO(output), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(printed, linkage(POINTS, "median"))


@pytest.mark.parametrize("saved", ["z.npy", "z.csv"])
def test_nobody_clusters_twice(command, saved):
    assert command("cluster", "t.csv", "--linkage", saved, "-q") == (0, "", "")
    assert command("cut", saved, "-k", 2, "--data", "t.csv")[:2] == (0, LABELS)
    assert command("cut", saved, "-k", 3, "--min-cluster-size", 2)[1].split()[1:] == [
        "0,0",
        "1,0",
        "2,-1",
        "3,-1",
    ]
    assert command("plot", saved, "z.svg", "-k", 2, "--data", "t.csv", "--scatter", "s.png")[0] == 0
    assert "<!-- $x$ -->" in Path("z.svg").read_text("utf-8")
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    assert "3 of 3 steps" in command("verify", "t.csv", saved)[1]
    status, _, message = command("verify", "t.csv", saved, "--standardize")
    assert status == 1
    assert "wrong at step 0" in message
    assert "the options that cluster had" in message


def test_a_linkage_in_the_first_format_opens(command):
    Path("z.csv").write_text("first,second,height,size\n0,1,1.5,2\n2,3,2.0,2\n4,5,11.55,4\n")
    assert command("cut", "z.csv", "-k", 2)[1] == "name,cluster\n0,0\n1,0\n2,1\n3,1\n"


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("saved", ["z.npy", "z.csv"])
def test_the_smallest_trees_can_be_saved(command, rows, saved):
    np.save("p.npy", np.arange(rows * 3.0).reshape(rows, 3))
    assert (
        command("cluster", "p.npy", "--linkage", saved, "--plot", "p.png", "--scatter", "s.png")[0]
        == 0
    )
    assert command("cut", saved, "-k", 1)[1].count(",0\n") == rows


def test_distances_and_newick(command):
    np.save("d.npy", pdist([[0], [1], [4.5]]) ** 2)
    options = "cluster", "d.npy", "--squared", "--newick", "-"
    assert command(*options)[1] == "(2:2.0,(0:0.5,1:0.5):1.5);\n"
    assert command(*options, "--no-half-heights")[1] == "(2:4.0,(0:1.0,1:1.0):3.0);\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("cluster gone.csv", "gone.csv: No such file"),
        ("cluster .", "directory"),
        ("cluster t.csv -k 5", "5 clusters of 4"),
        ("cluster t.csv -k 0", "at least 1"),
        ("cluster t.csv -k 2 --height 1", "not allowed"),
        ("cluster t.csv --labels l.csv", "-k, --height or"),
        ("cluster t.csv --linkage ./t.csv", "is an input"),
        ("cluster t.csv --linkage link.csv", "is an input"),
        ("cluster t.csv --linkage a --newick a", "two outputs"),
        ("cluster t.csv --linkage no/z.npy", "folder does not exist"),
        ("cluster t.csv --plot p.doc", "png"),
        ("cluster t.csv -k 2 --labels l.xlsx", "writes CSV"),
        ("cluster t.csv --columns x,w", 'no column "w"'),
        ("cluster t.csv --columns note", "holds text"),
        ("cluster t.csv --weights x", 'line 2, column "x": a weight'),
        ("cluster t.csv --normalize", "all zeros"),
        ("cluster t.csv --distances --scatter s.png", "needs the points"),
        ("cluster t.csv --encoding klingon", "no encoding"),
        ("cluster t.csv -k 2 --large-only", "--min-cluster-size"),
        ("cluster t.csv --half-heights", "--newick"),
        ("cluster t.csv --symmetrize", "--distances"),
        ("plot z.npy p.png --heatmap h.png", "--data"),
        ("cut t.csv -k 2", "t.csv"),
        ("cut z.npy -k 2 --representatives r.csv", "--data"),
        ("cluster t.csv --representatives r.csv", "-k, --height or"),
        ("cluster t.csv -k 2 --optimal-ordering", "Add --order"),
        ("cluster t.csv --metric-params p", "like p=3"),
        ("cluster t.csv --metric-params q=3", "has 'q'"),
        ("", "required"),
    ],
)
def test_a_mistake_is_one_line_before_the_long_work(command, monkeypatch, arguments, words):
    (os.link if IS_WINDOWS else os.symlink)("t.csv", "link.csv")  # there it needs privileges
    monkeypatch.setattr(clustering.run, "cluster", lambda *_: pytest.fail("the work started"))
    status, output, message = command(*arguments.split())
    assert (status != 0, output, len(message.splitlines())) == (True, "", 1)
    assert words in message
    assert sorted(os.listdir()) == ["link.csv", "t.csv"]
    assert Path("t.csv").read_text() == TABLE


def test_a_failed_write_leaves_the_old_file():
    def fail_halfway():
        with outputs.writing("t.csv") as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(OSError, match=r"No space.*t\.csv"):
        fail_halfway()
    assert (os.listdir(), Path("t.csv").read_text()) == (["t.csv"], TABLE)


@needs_posix("SIGTERM")
def test_being_terminated_leaves_no_temporary_file():
    program = """
import os, signal, sys
from parallel_upgmc import cli
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)
sys.argv[1:] = "cluster t.csv --linkage z.npy".split()
cli.run()
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 143
    assert os.listdir() == ["t.csv"]


def test_version_help_and_demo(command):
    assert command("--version")[:2] == (0, f"parallel-upgmc {__version__}\n")
    assert "examples:" in command("cluster", "--help")[1]
    assert "Verified" in command("demo")[1]
    assert Path("demo-dendrogram.png").stat().st_size > 10_000


def test_standard_input():
    done = subprocess.run(
        [*PROGRAM, "cluster", "-", "-k2"], input=TABLE, capture_output=True, text=True
    )
    assert done.stdout == LABELS


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [*PROGRAM, "cluster", "t.csv", "--algorithm", "naive"]
    runs = [subprocess.run(command, env=environment, capture_output=True, text=True) for _ in "12"]
    assert [run.stderr.count("compiling") for run in runs] == [1, 0]


@pytest.mark.parametrize("command_line", ["cluster t.csv", "describe z.npy --last 1"])
def test_a_reader_that_has_left(command_line):
    np.save("z.npy", linkage(POINTS))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, *command_line.split(), "-q"], **pipes) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 141)


def test_paths_with_spaces_and_other_scripts(command):
    (folder := Path("Мои данные 東京")).mkdir()
    (table := folder / "πόλεις 1.csv").write_text(TABLE.replace("Ives", "東京"), encoding="utf-8")
    labels, options = folder / "метки 1.csv", ["-k", "2", "--jobs", "2", "--labels"]
    subprocess.run([*PROGRAM, "cluster", table, *options, labels], check=True)
    assert labels.read_text(encoding="utf-8") == LABELS.replace("Ives", "東京")
    printed = subprocess.run([*PROGRAM, "cluster", table, "-k", "2"], capture_output=True)
    assert printed.stdout == labels.read_bytes()


def test_an_output_that_is_open_elsewhere_is_kept_beside_it(command, monkeypatch):
    def refuse(temporary, target, replace=Path.replace):
        if target.name == "z.csv":
            raise PermissionError(13, "Permission denied")
        return replace(temporary, target)

    if not IS_WINDOWS:  # where an open file does give way
        monkeypatch.setattr(Path, "replace", refuse)
    Path("z.csv").write_text("old")
    with open("z.csv") as old:
        status, _, message = command("cluster", "t.csv", "-k2", "--linkage=z.csv", "--labels=l.csv")
        assert (status, old.read(), Path("l.csv").read_text()) == (1, "old", LABELS)
    (kept,) = Path().glob("z-*.csv")
    assert re.search(f"cannot write z.csv: .* is {kept.name}, beside it.$", message)
    assert ("another program has it open" in message) == IS_WINDOWS
    assert command("cut", kept, "-k", 2, "--data", "t.csv")[1] == LABELS


@needs_posix("pseudo-terminal")
def test_a_bar_on_a_terminal_and_a_reader_that_leaves_early():
    import termios

    np.save("p.npy", gaussian(30_000, 2))
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with subprocess.Popen(
        [*PROGRAM, "cluster", "p.npy"], stdout=subprocess.PIPE, stderr=theirs
    ) as child:
        child.stdout.close()
    shown = os.read(ours, 65536).decode()
    os.close(ours)
    os.close(theirs)
    assert "29999/29999" in shown
    assert "Error" not in shown
    assert child.returncode == 141


def test_methods_and_metrics(command):
    points = gaussian(50, 4)
    np.save("points.npy", points)
    options = "--method", "average", "--metric", "cosine"
    assert command("cluster", "points.npy", *options, "--linkage", "tree.npy")[0] == 0
    np.testing.assert_array_equal(np.load("tree.npy"), linkage(points, "average", "cosine"))
    assert command("verify", "points.npy", "tree.npy", *options)[0] == 0
    assert command("verify", "points.npy", "tree.npy", *options[:2])[0] == 1
    status, _, message = command("cluster", "points.npy", "--metric", "cosine")
    assert (status, "unit length" in message) == (1, True)


def test_negated_similarities(command):
    np.save("square.npy", -np.array([[1, 0.9, 0.1], [0.9, 1, 0.3], [0.1, 0.3, 1]]))
    options = "square.npy", "--distances", "--height=-0.5"
    assert command("cluster", *options, "--method", "average")[1].split()[1:] == [
        "0,0",
        "1,0",
        "2,1",
    ]
    assert command("cluster", *options, "--method", "ward")[0] == 1


def test_advice_on_a_tree_that_chains(command):
    np.save("p.npy", gaussian(400, 8))
    summary = command("cluster", "p.npy", "-k", 3, "--linkage", "z.npy")[2]
    for words in ("nearly everything", "--large-only", "--method ward", "lower than one beneath"):
        assert words in summary
    options = "--large-only", "--min-cluster-size", 13, "--data", "p.npy", "--heatmap", "h.png"
    status, labels, summary = command("cut", "z.npy", "-k", 3, *options)
    assert (status, "nearly" in summary, Path("h.png").exists()) == (0, False, True)
    assert {line.split(",")[1] for line in labels.split()[1:]} == {"-1", "0", "1", "2"}


def test_no_cut_is_advised_that_the_tree_lacks(command):
    np.save("chain.npy", np.arange(100.0)[:, None] ** 2)
    summary = command("cluster", "chain.npy", "--method", "single", "-k", 3)[2]
    assert summary.endswith("outliers. Try cluster with --method ward\n")


def test_describe_spans_the_tree(command):
    np.save("p.npy", points := gaussian(400, 8))
    np.save("z.npy", Z := linkage(points, "single", "cosine"))
    status, table, advice = command("describe", "z.npy", "--data", "p.npy", "--metric", "cosine")
    assert (status, table) == (0, f"{describe(Z, points, metric='cosine')}\n")
    assert ("--method ward" in advice, "silhouette" in advice) == (True, True)
    np.save("z.npy", linkage(points, "ward"))
    assert command("describe", "z.npy")[2] == ""


def test_representatives_and_the_order_of_the_leaves(command):
    Path("l.csv").write_text("name,x\nd,4.5\na,0.5\nc,1.5\nb,1\ne,20\n")
    options = "--representatives", "-", "--order", "o.csv", "--optimal-ordering"
    assert command("cluster", "l.csv", "-k", 2, *options)[1] == "name,cluster\nc,0\ne,1\n"
    header, *rows = Path("o.csv").read_text().split()
    assert header == "name,row"
    assert ["a,1", "b,3", "c,2", "d,0", "e,4"] in (rows, rows[::-1])


@pytest.mark.parametrize("algorithm", ["auto", "naive"])
def test_it_stops_at_the_height_if_no_output_needs_more(command, algorithm):
    options = "cluster", "t.csv", "--height", 3, "--algorithm", algorithm
    _, labels, summary = command(*options, "--representatives", "r.csv", "--scatter", "s.png")
    assert (labels, "stopped at height 3" in summary) == (LABELS, True)
    _, labels, summary = command(*options, "--linkage", "z.npy")
    assert (labels, "stopped" in summary) == (LABELS, False)
    np.testing.assert_allclose(np.load("z.npy"), linkage(POINTS))


@pytest.mark.parametrize("text", ["p=3,w=[.5, 2]", '{"p": 3, "w": [0.5, 2]}'])
def test_metric_params(command, text):
    options = "--method", "average", "--metric", "minkowski", "--metric-params", text
    assert command("cluster", "t.csv", *options, "--linkage", "z.npy")[0] == 0
    expected = linkage(pdist(POINTS, "minkowski", p=3, w=[0.5, 2]), "average")
    np.testing.assert_allclose(np.load("z.npy"), expected)


def test_the_last_merges_of_an_unfinished_tree_are_finite(command):
    Path("z.csv").write_text("first,second,height,size\n0,1,1.5,2\n2,4,2,3\n3,5,inf,4\n")
    _, table, summary = command("describe", "z.csv", "--last", 15)
    rows = [" ".join(line.split()) for line in table.splitlines()[1:]]
    assert rows == ["2 2 2 + 1 3, 1", "3 1.5 0.5 1 + 1 2, 1, 1"]
    assert "ends with 2 clusters" in summary


def test_describe_lists_the_last_merges(command):
    np.save("z.npy", [[0, 1, 1.5, 2], [2, 3, 2, 2], [4, 5, 12, 4]])
    rows = [line.split() for line in command("describe", "z.npy", "--last", 15)[1].splitlines()[1:]]
    assert [" ".join(row) for row in rows] == [
        "1 12 2 + 2 4",
        "2 2 10 1 + 1 2, 2",
        "3 1.5 0.5 1 + 1 2, 1, 1",
    ]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("1\n2\n", "--distances", "leave out --distances"),
        ("1\n-2\n3\n", "--distances", "Value 2, the distance"),
        ("a b 1\nb c 2\nc d 1\n", "--distances", "--missing-distance"),
        ("a b 1\nb a 2\na a 0\n", "--distances", "--symmetrize"),
        ("1.5,2\n0,0\n", "--method single --metric cosine", "data row 2 is all zeros"),
        ("1.5,2\n0,0\n", "--metric cosine", "--normalize"),
        ("1.5,2\n0,0\n", "--jobs 0", "--jobs cannot"),
    ],
)
def test_messages_advise_options(command, content, options, words):
    Path("f").write_text(content)
    status, _, message = command("cluster", "f", "-q", *options.split())
    assert (status, words in message) == (1, True), message


def test_samples_replace_no_other_file(command):
    assert [command("demo", "--samples")[0] for _ in range(2)] == [0, 0]
    Path("roads.csv").write_text("mine")
    assert (command("demo", "--samples")[0], Path("roads.csv").read_text()) == (1, "mine")


def test_verify_takes_a_list_of_pairs_whose_tree_stops(command):
    Path("p.csv").write_text("a,b,1\nb,c,2\na,c,4\nd,e,0.5\n")
    options = "--distances", "--missing-distance", "inf", "--method"
    np.save("z.npy", [[3, 4, 0.5, 2], [0, 1, 1, 2], [2, 6, 2, 3], [5, 7, np.inf, 5]])
    output = command("verify", "p.csv", "z.npy", *options, "single")[1]
    assert "3 of 3 steps" in output
    assert "stops with 2 clusters" in output
    assert "their distance is 4" in command("verify", "p.csv", "z.npy", *options, "complete")[2]


@pytest.mark.parametrize("metric", ["nan_euclidean", "nan_hamming"])
@pytest.mark.parametrize("columns", ["x,y", "x,y,z"])
def test_rows_with_gaps_are_drawn(command, metric, columns):
    Path("g.csv").write_text("name,x,y,z\na,0,0,\nb,0,,1\nc,9,9,8\nd,9,9,\n")
    options = "--method", "average", "--metric", metric, "--columns", columns, "-k", 2, "-q"
    result = command("cluster", "g.csv", *options, "--scatter", "s.png", "--heatmap", "h.png")
    assert result == (0, "name,cluster\na,0\nb,0\nc,1\nd,1\n", "")
    assert {path.name for path in Path().glob("*.png")} == {"s.png", "h.png"}


@pytest.mark.parametrize("broken", ["dendrogram", "heatmap", "scatter"])
def test_a_picture_that_fails_costs_no_other_output(command, monkeypatch, broken):
    monkeypatch.setattr(pictures.plotting, f"plot_{broken}", lambda *_, **__: 1 / 0)
    drawn = "--plot", "dendrogram.png", "--heatmap", "heatmap.png", "--scatter", "scatter.png"
    status, labels, message = command("cluster", "t.csv", "-k", 2, "--order", "o.csv", *drawn)
    assert (status, labels) == (1, LABELS)
    assert message.endswith(f"error: cannot draw {broken}.png: division by zero.\n")
    assert set(os.listdir()) == {"t.csv", "o.csv", *drawn[1::2]} - {f"{broken}.png"}
