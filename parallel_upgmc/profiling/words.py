"""The words that tell a group's texts from the others."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.inputs.table.source import column_of
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.profiling.groups import Groups, clusters_of, leaders, tally
from parallel_upgmc.system.arrays import stretches
from parallel_upgmc.tree.checking import check_labels

#: The keywords of a cluster, unless more or fewer are asked for.
KEYWORDS = 5
# A keyword is so many times as common in its group as outside. Words like "the" never are.
_LEAST_RATIO = 3
# A word that more of the other texts have counts for less. Words like "who" are such.
_COMMON = 0.01
_PUNCTUATION = r"^[^\pL\pN\pM]+|[^\pL\pN\pM]+$"


def keywords(texts: Iterable[Any], labels: ArrayLike, count: int = KEYWORDS) -> list[list[str]]:
    """Return each cluster's most telling words, best first, in the order of the labels.

    Parameters
    ----------
    texts : sequence
        A text for each row, in any language that puts spaces between its words.
    labels : array_like
        Each row's cluster. Rows labelled -1 belong to none.
    count : int
        The most words for a cluster. One that has no words of its own gets fewer.

    Examples
    --------
    >>> keywords(["The cat purrs.", "A cat sleeps.", "The dog barks.", "A dog digs."], [0, 0, 1, 1])
    [['cat'], ['dog']]
    """
    words = Words(texts)
    clusters = check_labels(aligned(labels, index_of(texts), "labels"), words.n)
    return words.of(clusters_of(clusters)[1], check_integer(count, "count", least=1))


class Words:
    """The distinct words of each of some texts, in lower case."""

    def __init__(self, texts: Any) -> None:
        if isinstance(texts, str):
            raise TypeError("texts must be a sequence of texts, not one string.")
        if not isinstance(texts, pa.Array | pa.ChunkedArray):
            texts = column_of([*texts])
        pieces = pc.utf8_split_whitespace(arrow.as_text(texts).cast("large_string").fill_null(""))
        self.n, rows = len(texts), np.asarray(pc.list_parent_indices(pieces))
        spellings, pieces = arrow.distinct(pc.list_flatten(pieces))
        folded = pc.utf8_lower(pc.utf8_normalize(spellings, "NFKC"))
        words, codes = arrow.distinct(pc.replace_substring_regex(folded, _PUNCTUATION, ""))
        codes = codes[pieces].astype(np.int64)
        is_word = np.asarray(pc.match_substring_regex(words, r"\pL"))[codes]
        rows, self._codes, _ = tally(rows[is_word], codes[is_word])
        self._starts = rows.searchsorted(np.arange(self.n + 1))
        self._words, self._totals = words.to_pylist(), np.bincount(self._codes)

    def of(self, groups: Groups, count: int = KEYWORDS) -> list[list[str]]:
        """Rank each group's words by p log(p / q), their shares of its texts and of all."""
        starts, lengths = self._starts[groups.rows], np.diff(self._starts)[groups.rows]
        places = stretches(starts, lengths)
        owners, codes, counts = tally(groups.owners.repeat(lengths), self._codes[places])
        is_repeated = (counts > 1) | (groups.sizes[owners] == 1)
        owners, codes, counts = owners[is_repeated], codes[is_repeated], counts[is_repeated]
        inside, sizes, totals = counts / groups.counts()[owners], groups.sizes[owners], self._totals
        outside = (totals[codes] - inside * sizes) / np.maximum(self.n - sizes, 1)
        scores = inside * np.log(inside * self.n / totals[codes])
        scores /= np.maximum(outside / _COMMON, 1)
        telling = np.flatnonzero((inside >= _LEAST_RATIO * outside) & (scores > 0))
        best = telling[leaders(owners[telling], scores[telling], 2 * count)]
        found: list[list[str]] = [[] for _ in groups.sizes]
        for owner, code in zip(owners[best].tolist(), codes[best].tolist(), strict=True):
            word, chosen = self._words[code], found[owner]
            if len(chosen) < count and not any(_are_forms(word, other) for other in chosen):
                chosen.append(word)
        return found


def _are_forms(one: str, other: str) -> bool:
    """Tell whether two words differ only by an ending, as "stone" and "stones" do."""
    if one[:3] != other[:3]:
        return False
    stem = next((k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    stem = stem or min(len(one), len(other))
    return max(len(one), len(other)) - stem <= (3 if stem > 3 else 1)
