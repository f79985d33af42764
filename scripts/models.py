"""What is fitted to the experiments: growth exponents, and a cost model for more cores."""

import numpy as np
import pandas as pd
from measuring import Record
from scipy.optimize import nnls

CORE_COUNTS = (1, 2, 4, 8, 16, 32, 64)
#: Bytes a second that memory delivers in scattered cache lines: assumptions, not measurements.
BANDWIDTHS = (40e9, 200e9)


def exponents(sizes: pd.DataFrame) -> list[Record]:
    """Fit time = c * n**exponent to each algorithm's three largest runs."""
    records = []
    for algorithm, runs in sizes.groupby("algorithm"):
        largest = runs.nlargest(3, "n")
        slope = np.polyfit(np.log(largest.n), np.log(largest.seconds), 1)[0]
        records.append(
            {
                "algorithm": algorithm,
                "from_n": largest.n.min(),
                "to_n": largest.n.max(),
                "exponent": slope,
            }
        )
    return records


def table_traffic(pairs: np.ndarray) -> int:
    """Estimate the bytes that a run of "slots" moves through memory, from its merges.

    The fill reads and writes each pair. A step reads a cache line for each live id below the dying
    one, and eight bytes for each id above. The survivor's pairs are taken to be in cache.
    """
    n = len(pairs) + 1
    alive, traffic = np.ones(n, bool), 8 * n * (n - 1)
    for dying in pairs[:, 1].tolist():
        alive[dying] = False
        traffic += 64 * np.count_nonzero(alive[:dying]) + 8 * (n - dying)
    return int(traffic)


def fit_costs(workers: pd.DataFrame) -> list[Record]:
    """Fit time = divisible / p + fixed + waiting * log2(p) to the strong scaling on real cores."""
    records = []
    strong = workers[(workers.scaling == "strong") & ~workers.oversubscribed]
    for algorithm, rows in strong.groupby("algorithm"):
        runs = rows.groupby("processes")[["seconds", "wait"]].mean()
        p = runs.index.to_numpy(float)
        divisible, fixed = nnls(
            np.column_stack([1 / p, np.ones_like(p)]), runs.seconds - runs.wait
        )[0]
        records.append(
            {
                "algorithm": algorithm,
                "n": rows.n.iloc[0],
                "fitted_to_cores": int(p.max()),
                "divisible": divisible,
                "fixed": fixed,
                "waiting": nnls(np.log2(p)[:, None], runs.wait)[0][0],
                "memory_traffic": rows.memory_traffic.iloc[0],
            }
        )
    return records


def project(model: pd.DataFrame) -> list[Record]:
    """Evaluate the model, alone and with the floor that each memory bandwidth sets."""
    records = []
    for fit in model.itertuples():
        for cores in CORE_COUNTS:
            overhead = fit.fixed + fit.waiting * np.log2(cores)
            record = {"algorithm": fit.algorithm, "n": fit.n, "cores": cores}
            record["projected_seconds"] = fit.divisible / cores + overhead
            for bandwidth in BANDWIDTHS:
                limited = max(fit.divisible / cores, fit.memory_traffic / bandwidth) + overhead
                record[f"at_{bandwidth / 1e9:.0f}_GB_s"] = limited
            records.append(record)
    return records
