"""Each message that suggests an option is followed here, and must lead to the right clusters."""

import gc
import gzip
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

pytestmark = pytest.mark.filterwarnings("always::UserWarning")

# In every file, the first two points belong together, and so do the last two.
POINTS = "name,x,y\na,1.5,2\nb,1.25,3\nc,9.5,20\nd,9.25,21\n"
GAP = POINTS + "e,,20.5\n"
NO_FULL_ROW = "name,x,y,z\na,1,,2\nb,1.5,1,\nc,,9,9.5\nd,9,,9\n"
SQUARE = ",a,b,c,d\na,0,1,8,9\nb,1,0,9,8\nc,8,9,0,2\nd,9,8,2,0\n"
IDENTITIES = "4\na\nb\t98.5\nc\t76.0\t77.5\nd\t77.0\t76.5\t97.5\n"
PAIRS = "a,b,0.95\na,c,0.2\na,d,0.1\nb,c,0.15\nb,d,0.25\nc,d,0.9\n"
DISTANCES = "a,b,1\na,c,8\na,d,9\nb,c,9\nb,d,8\nc,d,2\n"
HITS = "".join(f"{line},300,4,0,1,300,1,300,1e-9,512\n" for line in PAIRS.split())
PLACES = ", ".join(
    f'{{"type": "Feature", "geometry": {{"type": "Point", "coordinates": [{x}, 5.5]}}}}'
    for x in (179.5, -179.5, 100, 101)
)


def arrays(path):
    with open(path, "wb") as file:
        np.savez(file, rows=[[0.5], [1], [8], [9]], others=np.eye(2))


def vector(path):
    with open(path, "wb") as file:
        np.save(file, [1.0, 8, 9, 9, 8, 2])


def sheets(path):
    book = openpyxl.Workbook()
    for title, values in {"old": [1.5, 8, 1, 9], "new": [1.5, 1, 8, 9]}.items():
        sheet = book.create_sheet(title)
        for value in values:
            sheet.append([value])
    book.save(path)


# The file, the first options, and the advice. After a bar comes what the user has to fill in.
CASES = {
    "a gap, skipped": (POINTS.replace("1.25", ""), "", "--metric nan_euclidean --method average"),
    "a gap, filled": (POINTS.replace("1.25", ""), "", "--fill-missing 0"),
    "no full row": (NO_FULL_ROW, "", "--metric nan_euclidean --method average"),
    "a gap in codes": (
        "name,x,y,z\na,1,,2\nb,1,4,2\nc,7,9,5\nd,7,9,5\n",
        "--metric hamming --method single",
        "--metric nan_hamming",
    ),
    "categories beside numbers": (
        "x,home,job\n1.5,flat,cook\n9,flat,cook\n2,farm,smith\n8,farm,smith\n",
        "",
        "--metric mixed",
    ),
    "categories alone": (
        "name,home,job\na,flat,cook\nb,flat,cook\nc,farm,smith\nd,farm,smith\n",
        "",
        "--metric gower --method average",
    ),
    "numbers among categories": (
        "name,rooms,x\na,1,1.5\nb,1,2\nc,many,2.5\nd,many,3\n",
        "--metric gower --method average",
        """--metric-params '{"types": {"rooms": "category"}}'""",
    ),
    "a triangle": (",a,b,c,d\na,0\nb,1,0\nc,8,9,0\nd,9,8,2,0\n", "", "--distances"),
    "a bare triangle": ("a\nb,0.9\nc,0.1,0.2\nd,0.2,0.1,0.8\n", "", "--similarities"),
    "a square as points": (SQUARE, "", "--distances"),
    "a vector": (vector, "", "--distances"),
    "PHYLIP": (IDENTITIES, "", "--similarities"),
    "identities as distances": (IDENTITIES, "--distances", "--similarities"),
    "listed similarities as distances": (PAIRS, "--distances", "--similarities"),
    "a diagonal of ones": (PAIRS + "a,a,1\n", "--distances", "--similarities"),
    "a heading of similarities": ("p,q,identity\n" + PAIRS, "--distances", "--similarities"),
    "a misleading heading": ("p,q,sim\n" + DISTANCES, "--distances", "--columns 3"),
    "wide pairs as points": (HITS, "", "--similarities"),
    "numbered pairs as points": (
        "id_l,id_r,d\n" + DISTANCES.translate(str.maketrans("abcd", "1234")),
        "",
        "--distances",
    ),
    "few numbered pairs": (
        "1,2,0.5\n2,3,8.5\n3,4,0.25\n1,4,9\n",
        "--distances --missing-distance 8",
        "--id-column 1,2",
    ),
    "two scores": (
        "p,q,u,v\n" + DISTANCES.replace("\n", ",7\n").replace("7", "6", 1),
        "--distances",
        "--columns u",
    ),
    "several lines": (PAIRS + "a,b,0.05\nd,c,0.1\n", "--similarities", "--keep-best"),
    "two directions": (DISTANCES + "b,a,2\n", "--distances", "--symmetrize"),
    "a missing pair": (
        SQUARE.replace("0,1,8,9", "0,1,8,").replace("d,9", "d,"),
        "--distances",
        "--missing-distance| 9",
    ),
    "a line without a value": (
        DISTANCES.replace("a,d,9", "a,d,"),
        "--distances",
        "--missing-distance| 8",
    ),
    "fingerprints": (
        "0300\ta\n0700\tb\n0070\tc\n0930\td\n",
        "",
        "--metric jaccard --method average",
    ),
    "no fingerprints": ("0100\ta\n0200\tb\n0900\tc\n0950\td\n", "", "--no-header"),
    "degrees": (f"[{PLACES}]", "", "--metric great_circle --method average"),
    "degrees as radians": (
        "lat,lon\n5.5,179\n5.5,-179\n5.5,100\n5.5,101\n",
        "--metric haversine --method average",
        "--metric great_circle",
    ),
    "centres by cosine": (
        "1,0.1\n50,1\n0.1,1\n1,50\n",
        "--metric cosine",
        "--normalize --metric euclidean",
    ),
    "centres of some pairs": ("a,b,1\nb,c,8\nc,d,2\n", "--distances", "--missing-distance| 7"),
    "a bad cell": (POINTS.replace("1.25", "oops"), "", "--exclude| x"),
    "row numbers": ("x,nr\n1.5,10\n1,900\n8,20\n9,910\n", "", '--id-column "nr"'),
    "a constant": (
        "x,y,k\n1,0.1,7\n50,1,7\n0.1,1,7\n1,50,7\n",
        "--metric cosine --method average",
        "--exclude| k",
    ),
    "a decimal comma": ('x\n"1,250"\n"1,500"\n8\n9\n', "", '--decimal ","'),
    "thousands": ('x\n"1,250"\n"1,500"\n8\n9\n', "", '--thousands ","'),
    "one column of commas": ("x\n1,9\n1,1\n3,9\n3,1\n", "", '--delimiter ";"'),
    "years": ("2019,2020\n1.5,2.5\n1.5,3.5\n9.5,8.5\n9.5,9.5\n", "", "--header"),
    "a header of two rows": ("1,2\nx,y\n1.5,2\n1,3\n9,20\n9,21\n", "", "--skip-rows 1"),
    "an encoding": (POINTS.replace("\na", "\nж").encode("cp1251"), "", "--encoding| cp1251"),
    "arrays": (arrays, "", "--array| rows"),
    "sheets": (sheets, "", "--sheet| new"),
}


@pytest.fixture
def cluster(command):
    def run(content, options):
        gc.collect()  # Windows lets nobody write a file that is still mapped
        if callable(content):
            content("data")
        else:
            Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
        _, labels, messages = command("cluster", "data", "-k", 2, *shlex.split(options))
        return "".join(line[-1] for line in labels.splitlines()[1:]), messages

    return run


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice(cluster, case):
    content, options, advice = CASES[case]
    assert advice.partition("|")[0] in cluster(content, options)[1]
    labels, messages = cluster(content, f"{options} {advice.replace('|', '')}")
    assert labels == "0011", messages
    assert "warning" not in messages


def test_dropping_rows_is_advised_with_its_cost(cluster):
    assert "--drop-missing, which keeps 4 of 5 rows" in cluster(GAP, "")[1]
    assert cluster(GAP, "--drop-missing")[0] == "0011"


def test_large_clusters_beside_an_outlier(cluster):
    content = "".join(f"{x}\n" for x in [0.5, 1, 1.5] * 4 + [8, 8.5, 9] * 4 + [99])
    advice = "--large-only --min-cluster-size 2"
    assert advice in cluster(content, "")[1]
    assert cluster(content, advice)[0].startswith("0" * 12 + "1" * 12)


def test_a_higher_limit_lets_a_file_expand(cluster):
    packed = gzip.compress((POINTS + "\n" * 200_000).encode())
    assert "raise it with --read-limit" in cluster(packed, "--read-limit 0.0001")[1]
    assert cluster(packed, "--read-limit 0.1")[0] == "0011"


def test_a_wrong_sheet_gets_the_right_names(cluster):
    assert "old, new. Choose one with --sheet" in cluster(sheets, "--sheet newest")[1]
    assert cluster(sheets, "--sheet new")[0] == "0011"


def test_describe_advises_wards_method_for_a_lopsided_tree(command):
    np.save("x.npy", np.r_[np.linspace(0.5, 10.5, 100), 12, 14, 17, 21][:, None])
    for method, is_lopsided in (("single", True), ("ward", False)):
        command("cluster", "x.npy", "--method", method, "--save", "run.npz")
        assert ("--method ward" in command("describe", "run.npz")[2]) == is_lopsided


def test_a_zero_diagonal_is_no_similarity(cluster):
    assert "pass --distances instead" in cluster(SQUARE, "--similarities")[1]
    assert cluster(SQUARE, "--distances")[0] == "0011"


@pytest.mark.parametrize(
    ("content", "options", "useless"),
    [
        (NO_FULL_ROW, "", "--drop-missing"),
        (NO_FULL_ROW, "--drop-missing", "--columns"),
        (POINTS.replace("1.25", ""), "--transpose", "--drop-missing"),
        ("name,x,y\na,1,\nb,,2\nc,3,4\nd,5,6\n", "", "nan_euclidean"),
        ("d\n1\n8\nNA\n9\n8\n2\n", "--distances", "--drop-missing"),
    ],
)
def test_what_cannot_run_is_not_advised(cluster, content, options, useless):
    labels, messages = cluster(content, options)
    assert (labels, "missing value" in messages, useless in messages) == ("", True, False)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "nan_euclidean"])
def test_wards_method_is_advised_where_it_runs(cluster, metric):
    content = "".join(f"{x}\n" for x in [*np.linspace(0.5, 10.5, 40), 17.5])
    options = f"--metric {metric} --method average"
    messages = cluster(content, options)[1]
    labels, _ = cluster(content, f"{options} --method ward")
    assert "nearly everything" in messages
    assert ("--method ward" in messages) == (labels.count("1") > 10) == (metric == "euclidean")
