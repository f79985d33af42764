"""The option ``--outline``: the clusters of all levels, nested, as Markdown."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.messages import counted
from parallel_upgmc.cli.result import Result
from parallel_upgmc.cli.summary import STABLE
from parallel_upgmc.profiling.columns import shown
from parallel_upgmc.tree.levels import in_words

_FEW_CLUSTERS = 8  # which need no list of contents
# All that Markdown could read as markup within a line, or turn into a link.
_MARKUP = re.compile(r"[\\`*\[\]<>|#~$&@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
# What would start a list or a rule within a list's item.
_MARKER = re.compile(r"^(\d*)([-+=.)])")


def outline(result: Result) -> str:
    """Return the document. The largest clusters come first."""
    cuts, titles = cuts_of(result.options), [*result.profiles]
    cutting = "; then ".join(in_words(cuts[title]) for title in titles)
    about = f"{counted(len(result.names), 'row')}. {result.about} Cut {cutting}."
    lines = [f"# {_as_text(result.title)}", "", _as_text(about)]
    if result.stability:
        lines[-1] += (
            " A cluster's *stability*, from 0 to 1, tells how well it comes back when part of the "
            f"rows is clustered again. Below {STABLE}, do not rely on it."
        )
    if outside := int((result.labels[titles[0]] < 0).sum()):
        lines[-1] += f" In none of the top clusters: {counted(outside, 'row')}."
    children: dict[tuple[int, Any], list[Any]] = defaultdict(list)
    for level, title in enumerate(titles):
        for profile in sorted(result.profiles[title], key=lambda own: -own.size):
            children[level, profile.parent].append(profile)

    def section(level: int, parent: int | None, above: int = 0) -> Iterator[str]:
        for profile in children[level, parent]:
            if profile.size != above:  # or it is its parent again
                yield from _entry(result, titles[level], level, profile)
            yield from section(level + 1, profile.cluster, profile.size)

    if len(titles) > 1 or len(children[0, None]) > _FEW_CLUSTERS:
        lines += ["", "## In brief", ""]
        for profile in children[0, None]:
            lines.append(
                f"- {_as_text(result.name_of(profile))}: {_figures(result, titles[0], profile)}"
            )
    lines += section(0, None)
    for level in range(1, len(titles)):
        if children[level, -1]:
            lines += ["", "## Smaller clusters that are in no larger one", *section(level, -1)]
    return "\n".join(lines) + "\n"


def _figures(result: Result, title: str, profile: Any) -> str:
    text = f"{counted(profile.size, 'row')} ({shown(100 * profile.size / len(result.names), 2)}%)"
    if result.stability:
        score = result.stability_of(title, profile.cluster)
        text += f", stability {score:.2f}" + " (low)" * (not score >= STABLE)
    old = result.options.grown_from
    is_new = old and profile.central >= old and profile.cluster not in result.labels[title][:old]
    return text + " (new)" * bool(is_new)


def _entry(result: Result, title: str, level: int, profile: Any) -> Iterator[str]:
    number = f"Cluster {profile.cluster}"
    if len(result.labels) > 1:
        number = f"Number {profile.cluster} in `{title}`"
    yield from ("", f"{'#' * min(level + 2, 6)} {_as_text(result.name_of(profile))}", "")
    yield from (f"{number}: {_figures(result, title, profile)}.", "")
    yield from (f"- {_as_text(str(trait))}" for trait in profile.traits)
    examples = [_as_text(result.example(row)) for row in profile.examples]
    if result.dataset and result.dataset.texts is not None:
        yield from (f"- “{text}”" for text in examples)
    else:
        kind = "Examples" if result.dataset and result.dataset.names else "Example rows, from 0"
        yield f"- {kind}: {'; '.join(examples)}"


def _as_text(text: str) -> str:
    return _MARKER.sub(r"\1\\\2", _MARKUP.sub(r"\\\g<0>", " ".join(text.split())))
