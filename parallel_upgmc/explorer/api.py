"""From a tree, and what is known of its rows, to a page."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.explorer.annotations import encode_annotation, encode_labels
from parallel_upgmc.explorer.branches import TERMS, branch_names
from parallel_upgmc.explorer.central import central_rows
from parallel_upgmc.explorer.page import Page, assemble
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.names import aligned, annotation_cells
from parallel_upgmc.inputs.table.frames import is_frame
from parallel_upgmc.inputs.table.roles import GLANCE, reads_as_sentences
from parallel_upgmc.plotting.style import COLOURS
from parallel_upgmc.profiling import Facts, columns_of
from parallel_upgmc.profiling.groups import clusters_of
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.tree.checking import check_labels, check_linkage, check_names
from parallel_upgmc.tree.cutting import cut
from parallel_upgmc.tree.levels import in_words

#: The browser holds the whole tree, and passes over all of it for each cut.
MOST_ROWS = 2_000_000
_MOST_NAMED = 20_000  # given clusters
_KINDS = {"n_clusters": "k", "height": "height", "min_cluster_size": "size"}


def explore(
    Z: ArrayLike,
    X: Any = None,
    *,
    names: Any = None,
    labels: ArrayLike | None = None,
    annotations: Any = None,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
    cutting: dict[str, Any] | None = None,
    texts: Any = None,
    columns: Any = None,
    stability: ArrayLike | None = None,
    max_height: float | None = None,
    title: str = "Cluster tree",
    about: str = "",
    command: str | None = None,
    row_numbers: ArrayLike | None = None,
) -> Page:
    """Return a page on which to browse, search and cut a tree.

    It shows itself in a notebook, and its ``save(path)`` writes one file that works offline.

    Parameters
    ----------
    Z : array_like
        A linkage matrix, of up to two million rows.
    X, metric, metric_params, missing_distance : optional
        What was clustered, as for ``linkage``. It serves to find each branch's central rows and
        traits, and is not put in the page.
    names : sequence, optional
        The rows' names. By default, the index of a DataFrame ``X``, or else their numbers.
    labels : array_like, optional
        Each row's cluster, or -1 for none. The page opens with these instead of a cut of its own.
    annotations : mapping or DataFrame, optional
        Columns with a value for each row, to list beside the names and to colour by.
    cutting : dict, optional
        The arguments of ``cut`` that gave the labels, for the page to tell.
    texts : sequence, optional
        A text for each row, whose keywords name the branches. By default, names that are sentences.
    columns : mapping, optional
        Arrays whose traits name them if there are no texts. By default, those of a table ``X``.
    stability : array_like, optional
        That of each cluster of ``labels``.
    max_height : float, optional
        Where the tree was stopped. The page then refuses a higher cut.
    title, about : str
        The page's heading, and a line on what was clustered and how.
    command : str, optional
        A command line that cuts this tree, such as ``"parallel-upgmc cut tree.npy"``. The page
        shows it with the options of the current cut. Without it, the page shows a call of ``cut``.
    row_numbers : array_like, optional
        Each row's place in a larger table. By default, its own.

    Examples
    --------
    >>> explore([[0, 1, 1.0, 2], [2, 3, 4.0, 3]], names=["ant", "bee", "cat"])
    <Page of 3 rows: show it in a notebook, or save(path)>
    """
    matrix, children = check_linkage(Z)
    n = len(matrix) + 1
    check_size(n)
    data = None if X is None else check_input(X, metric, metric_params, missing_distance, "X")
    if data and data.n != n:
        raise ValueError(f"X has {data.n:,} rows, but the tree has {n:,}.")
    own_names = data.names if data else None
    names = own_names if names is None else names if isinstance(names, str) else [*names]
    keys = names if own_names is None else own_names
    cells = annotation_cells(annotations, keys, n, "annotations")
    names = None if names is None else check_names(names, n)
    if texts is None and names and reads_as_sentences(names[:GLANCE]):
        texts = names
    if columns is None:
        columns = columns_of(X, data) if data and is_frame(X) else {}
    facts = Facts(
        {title: np.asarray(own) for title, own in columns.items()}, aligned(texts, keys, "texts"), n
    )
    contents: dict[str, Any] = {
        "title": str(title),
        "about": str(about),
        "maxHeight": None if max_height is None else float(max_height),
        "command": None if command is None else str(command),
        "colours": COLOURS,
        "names": names,
        "branchNames": branch_names(matrix, children, facts) if facts else {},
        "labels": None
        if labels is None
        else _given(aligned(labels, keys, "labels"), facts, stability, n),
        "annotations": [encode_annotation(title, own) for title, own in cells.items()],
    }
    if cutting and labels is not None:
        contents["labels"] |= _told(matrix, cutting, aligned(labels, keys, "labels"))
    arrays = {"children": children.astype("<i4"), "heights": matrix[:, 2].astype("<f8")}
    if row_numbers is not None:
        arrays["numbers"] = check_labels(row_numbers, n, "row_numbers").astype("<i4")
    if data:
        arrays["centres"] = np.asarray(central_rows(matrix, children, data), "<i4")
    return Page(assemble(contents, arrays), n)


def _given(labels: Any, facts: Facts, stability: Any, n: int) -> dict[str, Any]:
    """Return given clusters as a column, with their names and their stability."""
    present, groups = clusters_of(check_labels(labels, n))
    column = encode_labels(labels, n)
    if facts and len(present) == len(column["values"]) <= _MOST_NAMED:
        column["terms"] = facts.names(groups, TERMS)
    if stability is not None:
        scores = np.asarray(stability, np.float64)
        if scores.shape != (len(column["values"]),):
            raise ValueError("stability must have one value for each cluster of labels.")
        column["stability"] = [f"{score:.2f}" for score in scores]
    return column


def _told(matrix: Floats, cutting: dict[str, Any], labels: Any) -> dict[str, Any]:
    """Return a cut in words; and as the page would make it, if that gives these very labels."""
    told: dict[str, Any] = {"words": in_words(cutting)}
    given = {
        name: value for name, value in cutting.items() if value is not None and value is not False
    }
    if (
        len(given) == 1
        and np.isfinite([*given.values()]).all()
        and np.array_equal(cut(matrix, **given), labels)
    ):
        ((name, value),) = given.items()
        told |= {"cut": {"kind": _KINDS[name], "value": float(value)}, "terms": None}
    return told


def check_size(n: int) -> None:
    """Refuse a tree that is too large for a page, which can be done before there is a tree."""
    if n > MOST_ROWS:
        raise ValueError(
            f"A page holds at most {MOST_ROWS:,} rows, and this tree has {n:,}. "
            "Cluster a sample, or the rows of one cluster, and explore that tree."
        )
