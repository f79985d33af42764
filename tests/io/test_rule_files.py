"""The command's rules: from columns and from files, in saved runs, and on the page."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT

TABLE = "name,x,source,zip,year\na,0,1,01,7\nb,1,1,01,7\nc,3,2,01,8\nd,7,,02,8\ne,15,NA,02,8\n"
CLUSTER = "cluster", "t.csv", "--columns", "x", "--method", "average", "--height", 100


def labels(output):
    return [int(line.split(",")[1]) for line in output.splitlines()[1:]]


@pytest.fixture(autouse=True)
def table(command):
    Path("t.csv").write_text(TABLE)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--cannot-link source", [0, 1, 1, 1, 1]),
        ("--blocks zip", [0, 0, 0, 1, 1]),
        ("--blocks zip,year", [0, 0, 1, 2, 2]),
        ("--blocks zip --blocks year", [0, 0, 1, 2, 2]),
        ("--cannot-link source --cannot-link year", [0, 1, 1, 0, 2]),
        ("--blocks source", [0, 0, 1, 2, 3]),
        ("--must-link year --max-size 3", [0, 0, 1, 1, 1]),
        ("--cannot-link source --exclude-rows a", [0, 0, 0, 0]),
    ],
)
def test_ids_from_columns(command, options, expected):
    assert labels(command(*CLUSTER, *options.split())[1]) == expected


def test_a_column_of_ids_is_not_clustered(command):
    rules = "--cannot-link source --blocks zip --must-link name --exclude year --id-column name"
    assert "1 column (x)" in command("cluster", "t.csv", *rules.split())[2]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n",
        "# seen\na,b\n",
        ",0,1\n0,a,b\n",
        "one,other\nb,a\n",
        "a\tb\r\nb\ta\r\n",
        "\ufeffa;b\n",
    ],
)
def test_pairs_from_a_file(command, text):
    Path("p.csv").write_text(text, "utf-8")
    assert labels(command(*CLUSTER, "--cannot-link-pairs", "p.csv")[1]) == [0, 1, 1, 1, 1]
    without = command(*CLUSTER, "--cannot-link-pairs", "p.csv", "--exclude-rows", "a")
    assert labels(without[1]) == [0, 0, 0, 0]


def test_rules_for_an_array_and_for_pairs(command):
    np.save("x.npy", [[0.0], [1], [3], [7]])
    np.save("p.npy", [[0, 3]])
    Path("ids.csv").write_text("row,kind\n3,u\n2,v\n1,v\n0,u\n")
    Path("p.csv").write_text("0,3\n")
    for rule in (
        "--blocks kind --ids-from ids.csv",
        "--must-link-pairs p.npy",
        "--must-link-pairs p.csv",
    ):
        assert labels(command("cluster", "x.npy", "-k", 2, "--max-size", 2, *rule.split())[1]) == [
            0,
            1,
            1,
            0,
        ]
    Path("d.csv").write_text("left,right,distance\na,b,0.1\nb,c,0.2\nc,d,3\n")
    words = "cluster d.csv --distances --method single --height 1 --cannot-link source"
    assert "pass --ids-from" in command(*words.split())[2]
    assert labels(command(*words.split(), "--ids-from", "t.csv")[1]) == [0, 1, 1, 2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--must-link zip --cannot-link source", 'row "a" and row "b" must link'),
        ("--must-link-pairs p.csv", 'p.csv: no row is called "z"'),
        ("--must-link-pairs t.csv", 'starts with "name", "x"'),
        ("--blocks town", 'there is no column "town"'),
        ("--blocks z --ids-from p.csv", 'lacks "a"'),
        ("--must-link-pairs p.csv --must-link-pairs t.csv", "p.csv: no row"),
        ("--ids-from t.csv", "--ids-from goes with"),
        ("--must-link-pairs p.csv --labels p.csv", "is an input"),
    ],
)
def test_bad_rules_are_named(command, options, message):
    Path("p.csv").write_text("a,z\nb,c\n")
    status, _, said = command(*CLUSTER, *options.split())
    assert status == 1
    assert message in said


def test_a_pair_of_unknown_rows_is_no_header(command):
    Path("n.csv").write_text("id,x\nr001,0\nr002,1\nr003,5\n")
    Path("p.csv").write_text("r1,r2\nr001,r003\n")
    assert 'no row is called "r1"' in command("cluster", "n.csv", "--must-link-pairs", "p.csv")[2]


def test_a_run_keeps_its_rules(command, tmp_path):
    Path("p.csv").write_text("d,e\n")
    rules = "--cannot-link", "source", "--must-link-pairs", tmp_path / "p.csv", "--max-size", 2
    first = command(*CLUSTER, *rules, "--save", "r.npz", "--linkage", "z.npy", "--stability", 2)
    assert labels(first[1]) == [0, 1, 1, 2, 2]
    assert command("verify", "t.csv", "z.npy", *CLUSTER[2:6], *rules)[0] == 0
    assert command("verify", "t.csv", "z.npy", *CLUSTER[2:6])[0] == 1
    assert command(*CLUSTER, *rules, "--dry-run")[0] == 0
    Path("p.csv").unlink()
    assert command("verify", "r.npz")[0] == 0
    assert "has its own rules" in command("verify", "r.npz", "--max-size", 1)[2]
    assert (
        command("cut", "r.npz", "--data", "t.csv", "--table", "o.csv", "--html", "o.html")[0] == 0
    )
    assert pd.read_csv("o.csv")["cluster"].tolist() == labels(first[1])
    assert tmp_path.name not in Path("o.html").read_text("utf-8")
    assert "made under rules" in command("assign", "r.npz", "t.csv")[2]


def test_a_stored_run_with_rules(command):
    run = ROOT / "tests/stored/2/rules/run.npz"
    assert command("verify", run)[0] == 0
    assert labels(command("cut", run)[1]) == [0, 1, 1, 2, 2]


@pytest.mark.parametrize("more", [(), ("--linkage", "z.npy")])
def test_the_pages_command_gives_its_clusters(command, more, monkeypatch):
    shown = {}
    monkeypatch.setattr("parallel_upgmc.cli.page.explore", lambda *_, **given: shown.update(given))
    words = "cluster t.csv --exclude year --cannot-link source --blocks zip --height 100"
    first = command(*words.split(), "--html", "o.html", *more)
    again = command(*shlex.split(shown["command"])[1:], "--height", 100)
    assert labels(again[1]) == labels(first[1]) == [0, 1, 1, 2, 2]
    assert re.search("rules are cannot-link source, blocks zip", shown["about"])
