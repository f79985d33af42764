"""A doubt stops the command, and names an option for each way. A clean file raises none."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from tests.io.test_advice import DISTANCES, PAIRS, POINTS, SQUARE

GOWER = "--metric gower --method average"
LONG = "gene,sample,value\n" + "".join(
    f"{gene},s{k},{value + k}\n"
    for gene, value in zip("abcd", (1, 2, 8, 9), strict=True)
    for k in range(3)
)
# The file and the first options. With the remedy, its first two points belong together, and so do
# the last two.
DOUBTS = {
    "a total row": (POINTS + "all,21.5,46\n", ""),
    "a total in the middle": (POINTS.replace("c,", "together,21.5,46\nc,"), ""),
    "a rounded total, unnamed": ("1.51,2.5\n1.25,3\n9.5,20\n9.25,21\n21.52,46.5\n", ""),
    "a row of means": (POINTS + "Mean,5.4,11.5\n", ""),
    "a total column": ("n,p,q,z\na,1,2,3\nb,2,2,4\nc,9,8,17\nd,9,9,18\n", ""),
    "a total of some": ("n,z,p,q,w\na,3,1,2,5\nb,4,2,2,6\nc,17,9,8,5\nd,18,9,9,7\n", ""),
    "a square": (SQUARE, ""),
    "pairs": ("p,q,d\n" + DISTANCES, ""),
    "a long table": (LONG, ""),
    "similarities": (PAIRS, "--distances"),
    "postcodes": ("n,zip,x\na,00126,1.5\nb,90210,1\nc,00119,9\nd,90211,8\n", ""),
    "a year beside vectors": (
        'v,year\n"[1, 0]",1990\n"[2, 0]",2020\n"[9, 9]",1991\n"[9, 8]",2021\n',
        "",
    ),
    "counts": ("5,3,0\n4,6,0\n0,0,7\n0,1,9\n", "--metric dice --method average"),
    "Namibia": ("n,land,x\na,NA,1\nb,NA,2\nc,ZA,8\nd,ZA,9\n", GOWER),
}


@pytest.fixture
def cluster(command):
    def run(content, options=""):
        Path("data").write_text(content, encoding="utf-8")
        status, labels, messages = command("cluster", "data", "-k", 2, *shlex.split(options))
        return status, "".join(line[-1] for line in labels.splitlines()[1:]), messages

    return run


@pytest.mark.parametrize("case", DOUBTS)
def test_both_ways_run(cluster, case):
    content, options = DOUBTS[case]
    status, labels, message = cluster(content, options)
    assert (status, labels) == (1, "")
    remedy, *_, confirmation = re.findall(r'pass (--[\w-]+(?: (?!or )(?:"[^"]*"|\w+))?)', message)
    assert cluster(content, f"{options} {remedy}")[:2] == (0, "0011")
    assert confirmation.startswith("--confirm")
    assert cluster(content, f"{options} {confirmation}")[0] == 0


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("n,patient_id,x\na,703,1.5\nb,104,1\nc,709,9\nd,100,8\n", ""),
        ("n,x,cluster,k_3\na,0.1,0,0\nb,0.2,1,2\nc,0.8,0,0\nd,0.9,1,1\n", ""),
        ("n,height_1,x\na,150,1.5\nb,151,9\nc,190,1\nd,191,8\n", ""),
        ("n,day,x\na,2020-01-01,1\nb,2020-01-02,3\nc,2024-06-01,1.5\nd,2024-06-02,3.5\n", GOWER),
        ("n,day,x\na,31/01/2020,1\nb,01/02/2020,3\nc,1/12/2020,1.5\nd,2/12/2020,3.5\n", GOWER),
        ("n,day,x\na,5 Jan 2020,1\nb,6 Jan 2020,3\nc,1 May 2024,1.5\nd,2 May 2024,3.5\n", GOWER),
        ("n,offer,x\na,None,1\nb,None,3\nc,gold,1.5\nd,gold,3.5\n", GOWER),
        ("n,zone,x\na,Évian,1\nb, E\u0301VIAN ,3\nc,s,1.5\nd,s,3.5\n", GOWER),
        ("n,locus,x\na,AA,1\nb,AA,3\nc,aa,1.5\nd,aa,3.5\n", GOWER),
        ("n,sex,x,y\na,male,1,NA\nb,NA,1.5,2\nc,female,8,9\nd,female,9,8\n", GOWER),
        (
            "n,c,s,legs\na,red,o,2\nb,red,o,4\nc,Red,x,2\nd,Red,x,4\n",
            "--metric hamming --method average",
        ),
        (
            "decimalLongitude,decimalLatitude\n179,5.5\n-179,5\n100,5\n101,5\n",
            "--metric great_circle --method single",
        ),
        (
            " 1: a 100 91 40 41\n 2: b 91 100 39 42\n 3: c 40 39 100 88\n 4: d 41 42 88 100\n",
            "--similarities",
        ),
    ],
)
def test_where_only_one_thing_is_right_it_is_done(cluster, content, options):
    assert cluster(content, options)[:2] == (0, "0011")


def test_dates_that_allow_two_orders(cluster):
    content = "n,day\na,01/02/2020\nb,02/02/2020\nc,01/12/2020\nd,02/12/2020\n"
    assert re.search("day-first.* month-first", cluster(content, GOWER)[2])
    assert cluster(content, f"{GOWER} --confirm day-first")[1] == "0011"
    assert cluster(content, f"{GOWER} --confirm month-first")[1] == "0101"


def test_a_named_row_of_words_is_data(cluster):
    content = POINTS.replace("\na,", "\ns1,ND,ND\na,")
    assert '--exclude-rows "s1"' in cluster(content)[2]
    assert cluster(content, "--exclude-rows s1")[1] == "0011"
    assert cluster(content, "--missing ND --drop-missing")[1] == "0011"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("n,p,q\nu,1,\nv,,2\nw,1,2\nx,9,9\n", "--metric nan_euclidean --method average"),
        ("n,p,q\nu,false,false\nv,false,false\nw,true,true\nx,true,false\n", GOWER),
    ],
)
def test_rows_without_a_distance_are_named(cluster, content, options):
    message = cluster(content, f"{options} --jobs 2")[2]
    assert 'row "u" and row "v"' in message
    remedy = re.search(r"""[Pp]ass (--\S+ ("[^"]*"|'[^']*'))""", message)[1]
    assert cluster(content, f"{options} {remedy}")[0] == 0


def test_pairs_are_named_by_the_columns_that_tell_them_apart(command):
    lines = (
        f"0 {one} 0 {other} OT {d}\n" for one, other, d in (x.split(",") for x in DISTANCES.split())
    )
    Path("p").write_text("FID1 IID1 FID2 IID2 RT D\n" + "".join(lines))
    assert command("cluster", "p", "--distances", "-k", 2)[1].split()[1:] == [
        "a,0",
        "b,0",
        "c,1",
        "d,1",
    ]


def clean_tables():
    for load in (
        datasets.load_iris,
        datasets.load_wine,
        datasets.load_diabetes,
        datasets.load_digits,
    ):
        yield load(as_frame=True).frame[:300]
    yield datasets.load_breast_cancer(as_frame=True).frame[:300]
    yield datasets.load_linnerud(as_frame=True).frame
    random = np.random.default_rng(0)
    for n in (6, 12, 40):
        for d in (2, 3, 6, 12):
            kinds = [random.normal(size=(n, d)).round(2), random.lognormal(0, 2, (n, d)).round(1)]
            kinds += [random.integers(1, 6, (n, d)), random.poisson(40, (n, d))]
            kinds += [random.dirichlet(np.ones(d), n), random.random((n, d)) < 0.4]
            for values in kinds:
                yield pd.DataFrame(values * 1).add_prefix("v").rename("s{}".format)


@pytest.mark.parametrize("table", [*clean_tables()], ids=lambda table: str(table.shape))
def test_a_clean_table_raises_no_doubt(cluster, table):
    for text in (table.to_csv(), table.to_csv(index=False)):
        status, _, messages = cluster(text, "-q --method ward")
        assert (status, messages) == (0, "")
