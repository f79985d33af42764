"""The benchmark's section on mixed tables and gaps, beside R and pandas."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Record
from racing import Options, agreement, race, workload
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from parallel_upgmc import linkage

# It prints the seconds of the clustering alone, and then the heights.
_IN_R = """
table <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE, na.strings = "")
for (name in commandArgs(TRUE)[-1]) table[[name]] <- ordered(table[[name]], letters[1:6])
seconds <- system.time(tree <- hclust(cluster::daisy(table, "gower"), "average"))[["elapsed"]]
cat(sprintf("%.17g", c(seconds, tree$height)))
"""


def mixed(options: Options) -> Iterator[Record]:
    """Average linkage in Gower's metric, and in correlation with gaps."""
    title, table = workload(options, "records", 10_000, 20)
    ours = partial(linkage, table, "average", "gower", n_jobs=2)
    yield from race({"2 processes": ours}, options, work=title, metric="gower")
    if shutil.which("Rscript"):
        seconds, heights = _in_r(table)
        np.testing.assert_allclose(ours()[:, 2], heights, rtol=1e-9)
        print(title, "R", seconds, flush=True)
        yield {"work": title, "metric": "gower", "contender": "R", "seconds": seconds}
    title, y = workload(options, "gappy", 10_000, 100)
    ours = partial(linkage, y, "average", "nan_correlation", n_jobs=2)
    contenders = {"2 processes": ours, "pandas and SciPy": partial(_by_pandas, y)}
    yield from race(contenders, options, agreement(), work=title, metric="nan_correlation")


def _in_r(table: pd.DataFrame) -> tuple[float, np.ndarray]:
    ordered = [name for name in table if getattr(table[name].dtype, "ordered", False)]
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "table.csv"), Path(folder, "gower.R")
        flags = table.select_dtypes(bool).map(lambda flag: str(flag).upper())
        table.assign(**flags).to_csv(path, index=False)
        script.write_text(_IN_R)
        done = subprocess.run(["Rscript", script, path, *ordered], capture_output=True, check=True)
    seconds, *heights = map(float, done.stdout.split())
    return seconds, np.array(heights)


def _by_pandas(y: np.ndarray) -> np.ndarray:
    distances = 1 - pd.DataFrame(y.T).corr().to_numpy()
    return hierarchy.linkage(squareform(distances, checks=False), "average")
