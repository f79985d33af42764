"""The option ``--outline``: the clusters of all levels, nested, as Markdown."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.messages import counted
from parallel_upgmc.cli.result import Result
from parallel_upgmc.cli.summary import STABLE

# All that Markdown could read as markup within a line, or turn into a link.
_MARKUP = re.compile(r"[\\`*\[\]<>|#~$&@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
# What would start a list or a rule within a list's item.
_MARKER = re.compile(r"^(\d*)([-+=.)])")


def outline(result: Result) -> str:
    """Return the document. The largest clusters come first."""
    cuts, titles = cuts_of(result.options), [*result.profiles]
    n, about = len(result.names), result.about([cuts[title] for title in titles])
    lines = [f"# {_as_text(result.title)}", "", f"{counted(n, 'row')}. {_as_text(about)}"]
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

    def section(level: int, parent: int | None) -> Iterator[str]:
        for profile in children[level, parent]:
            yield from _entry(result, titles[level], level, profile)
            yield from section(level + 1, profile.cluster)

    lines += section(0, None)
    for level in range(1, len(titles)):
        if children[level, -1]:
            lines += ["", "## Smaller clusters that are in no larger one", *section(level, -1)]
    return "\n".join(lines) + "\n"


def _entry(result: Result, title: str, level: int, profile: Any) -> Iterator[str]:
    share = profile.size / len(result.names)
    facts = f"{counted(profile.size, 'row')} ({share:.{0 if share >= 0.1 else 1}%})"
    if result.stability:
        score = result.stability_of(title, profile.cluster)
        facts += f", stability {score:.2f}" + " (low)" * (not score >= STABLE)
    number = f"Cluster {profile.cluster}" + f" of `{title}`" * (len(result.labels) > 1)
    yield from ("", f"{'#' * min(level + 2, 6)} {_as_text(result.name_of(profile))}", "")
    yield from (f"{number}: {facts}.", "")
    yield from (f"- {_as_text(str(trait))}" for trait in profile.traits)
    examples = [_as_text(result.example(row)) for row in profile.examples]
    if result.dataset and result.dataset.texts is not None:
        yield from (f"- “{text}”" for text in examples)
    else:
        yield f"- Examples: {'; '.join(examples)}"


def _as_text(text: str) -> str:
    return _MARKER.sub(r"\1\\\2", _MARKUP.sub(r"\\\g<0>", " ".join(text.split())))
