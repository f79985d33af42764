"""A file that follows a saved run is read for what it is, and gives the labels of its values."""

import datetime
from pathlib import Path

import pyarrow.parquet as pq

GOWER = "--method", "average", "--metric", "gower", "-k", 2


def labels(text):
    return [int(line.rsplit(",", 1)[1]) for line in text.splitlines()[1:]]


def test_the_runs_encoding_is_not_that_of_new_rows(command):
    rows = "n,city,x\na,Köln,1\nb,Köln,2\nc,Genève,1.5\nd,Genève,2.5\n"
    Path("old.csv").write_text(rows, "cp1252")
    Path("new.csv").write_text("n,city,x\ne,Köln,2.5\nf,Genève,1\n", "utf-8")
    assert command("cluster", "old.csv", *GOWER, "--encoding", "cp1252", "--save", "r.npz")[0] == 0
    assert labels(command("assign", "r.npz", "new.csv")[1]) == [0, 1]
    assert "--encoding" in command("assign", "r.npz", "old.csv")[2]


def test_codes_that_lost_their_zeros_are_known_and_new_ones_are_told_of(command):
    Path("old.csv").write_text("n,zip,x\na,02134,1\nb,02134,2\nc,01067,1.5\nd,01067,2.5\n")
    Path("new.csv").write_text("n,zip,x\ne,2134,2.5\nf,1067,1\ng,99999,1\n")
    command("cluster", "old.csv", *GOWER, "--save", "r.npz")
    _, output, summary = command("assign", "r.npz", "new.csv")
    assert labels(output) == [0, 1, 0]
    assert "are new: 99999" in summary


def test_a_total_of_one_column_stops_every_command(command):
    rows = "id,age,spend\n" + "".join(f"{k},{20 + 7 * k % 13},{k * k}.5\n" for k in range(10))
    Path("clean.csv").write_text(rows)
    Path("total.csv").write_text(rows + ",,290\n")
    assert '--exclude-rows "11"' in command("cluster", "total.csv", *GOWER)[2]
    assert command("cluster", "clean.csv", *GOWER, "--save", "r.npz")[0] == 0
    assert '--exclude-rows "11"' in command("assign", "r.npz", "total.csv")[2]


def test_a_long_table_keeps_its_rows_columns_and_takes_new_rows_with_fewer_cells(command):
    lines = "a,tea,9,north,mon\na,jam,1,north,tue\nb,tea,8,south,mon\nc,jam,7,south,tue\n"
    Path("old.csv").write_text("who,what,count,area,day\n" + lines)
    Path("new.csv").write_text("who,what,count\nd,jam,6\n")
    options = "--pivot", "who,what,count", "--fill-missing", 0, "-k", 2, "--save", "r.npz"
    _, table, summary = command("cluster", "old.csv", *options, "--table", "-")
    assert table.splitlines()[:2] == ["who,tea,jam,area,cluster", "a,9,1,north,0"]
    assert 'left out column "day"' in summary
    assert labels(command("assign", "r.npz", "new.csv")[1]) == [1]


def test_one_cut_keeps_the_numbers_that_it_had_among_several(command):
    Path("old.csv").write_text("n,x\na,1\nb,2\nc,9\nd,20\n")
    Path("new.csv").write_text("n,x\nd,20\nc,9\nb,2\na,1\n")
    command("cluster", "old.csv", "-k", "2,3", "--save", "r.npz")
    assert labels(command("cluster", "new.csv", "-k", 3, "--previous", "r.npz")[1]) == [2, 1, 0, 0]


def test_parquet_gets_dates_and_ids_in_their_types(command):
    Path("in.csv").write_text("id,day,x\n7,28.08.2021,1\n3,,2\n9,01.02.2020,9\n")
    assert command("cluster", "in.csv", "-k", 2, "--table", "out.parquet")[0] == 0
    table = pq.read_table("out.parquet").to_pydict()
    assert table["day"] == [datetime.date(2021, 8, 28), None, datetime.date(2020, 2, 1)]
    assert table["id"] == [7, 3, 9]


def test_a_missing_run_is_named(command):
    assert "o such file" in command("cut", "absent.npz")[2]
