"""What each cluster is: its size, its central rows, its keywords, and what sets it apart."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.table.frames import is_frame, labels_of
from parallel_upgmc.profiling.columns import Trait, meaningful, summarize, traits_of
from parallel_upgmc.profiling.groups import Groups, clusters_of, commonest
from parallel_upgmc.profiling.words import KEYWORDS, Words
from parallel_upgmc.system.arrays import Array, Integers
from parallel_upgmc.tree.centres import most_central
from parallel_upgmc.tree.checking import check_labels
from parallel_upgmc.tree.silhouettes import of_clusters

_EXAMPLES = 3
# Without coordinates, a row's centrality is judged from so many of its cluster.
_FELLOWS = 200


class Profile(NamedTuple):
    """What ``profiles`` tells of a cluster."""

    cluster: int
    size: int
    central: int  # the number of its most central row
    silhouette: float
    typical: dict[Any, Any]  # by column: the mean, or a category that most rows have
    examples: list[int]  # its most central rows
    traits: list[Trait]
    keywords: list[str]
    parent: int | None


def profiles(
    X: Any,
    labels: ArrayLike,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
    texts: Iterable[Any] | None = None,
    within: ArrayLike | None = None,
) -> list[Profile]:
    """Describe each cluster, in the order of the labels.

    Parameters
    ----------
    X, metric, metric_params, missing_distance
        What was clustered, as for ``linkage``.
    labels : array_like
        Each row's cluster. Rows labelled -1 belong to none.
    texts : sequence, optional
        A text for each row, for ``keywords``.
    within : array_like, optional
        The labels of a coarser cut, for each cluster's parent.

    Returns
    -------
    list of named tuples
        They have the ``cluster``, its ``size``, the number of its most ``central`` row, and its
        mean ``silhouette``. ``typical`` has each column's mean, or a category that most rows have.
        Then come three central ``examples``, the ``traits`` that set the cluster apart, its
        ``keywords`` and its ``parent``.

    Examples
    --------
    >>> print(*profiles([[0], [1], [2], [9]], [0, 0, 0, 1])[1].traits)
    0: 9 (all: 3)
    """
    data = check_input(X, metric, metric_params, missing_distance, "X")
    clusters = check_labels(aligned(labels, data.names, "labels"), data.n)
    if within is not None:
        within = check_labels(aligned(within, data.names, "within"), data.n, "within")
    facts = Facts(columns_of(X, data), aligned(texts, data.names, "texts"), data.n)
    return facts.profiles(data, clusters, within)


def columns_of(X: Any, data: Input) -> dict[Any, Array]:
    """Return the columns of a table by their names. A sparse one has too many to list."""
    if not data.d or hasattr(data.values, "tocsr"):
        return {}
    titles: Any = range(data.d)
    if is_frame(X):
        own = {str(label): label for label in labels_of(X)}
        titles = [own.get(title, title) for title in data.schema.titles]
    cells = [*data.schema.decoded(data.values)] if data.schema else data.values.T
    return {titles[k]: cells[k] for k in meaningful(titles)}


class Facts:
    """What is known of n rows: some columns, which need not have been clustered, and texts."""

    def __init__(self, columns: dict[Any, Array], texts: Any, n: int) -> None:
        self.columns, self._words = columns, None if texts is None else Words(texts)
        #: The titles of the columns that have typical values, but give no cluster its name.
        self.without_traits: set[Any] = set()
        if self._words and self._words.n != n:
            raise ValueError(f"There are {self._words.n:,} texts for {n:,} rows.")

    def __bool__(self) -> bool:
        return bool(self.columns or self._words)

    def profiles(self, data: Input, labels: Integers, within: Any = None) -> list[Profile]:
        """Describe the clusters of a cut."""
        present, groups = clusters_of(labels)
        summaries = {title: summarize(cells, groups) for title, cells in self.columns.items()}
        typical = [summary.typical.tolist() for summary in summaries.values()]
        examples = most_central(data, labels, _EXAMPLES, _FELLOWS)
        telling = {k: own for k, own in summaries.items() if k not in self.without_traits}
        silhouettes, traits = of_clusters(data, labels), traits_of(telling, len(present))
        words, parents = self._keywords(groups), {} if within is None else commonest(labels, within)
        return [
            Profile(
                cluster,
                int(groups.sizes[k]),
                examples[k][0],
                float(silhouettes[k]),
                {title: values[k] for title, values in zip(summaries, typical, strict=True)},
                examples[k],
                traits[k],
                words[k],
                parents.get(cluster),
            )
            for k, cluster in enumerate(present.tolist())
        ]

    def names(self, groups: Groups, count: int) -> list[list[str]]:
        """Return up to so many terms for each group: its keywords, or else its traits."""
        if self._words:
            return self._keywords(groups, count)
        summaries = {title: summarize(cells, groups) for title, cells in self.columns.items()}
        return [[*map(Trait.brief, own)] for own in traits_of(summaries, len(groups.sizes))]

    def _keywords(self, groups: Groups, count: int = KEYWORDS) -> list[list[str]]:
        return self._words.of(groups, count) if self._words else [[] for _ in groups.sizes]
