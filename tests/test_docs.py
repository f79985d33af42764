"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import parallel_upgmc
from parallel_upgmc.cli.arguments import build_parser
from parallel_upgmc.definitions.algorithms import CHOICES
from parallel_upgmc.definitions.metrics import METRICS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What the tests install, and a user with the extra "all" may lack.
BEYOND_THE_EXTRAS = ["pandas", "seaborn", "fastcluster", "mpi4py", "skbio", "dendropy", "Bio"]
DOCTEST_WITHOUT = """
import doctest, sys
class Absent:
    def find_spec(name, *_):
        if name in {absent}:
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Absent)
print(doctest.testfile("examples.txt", False, encoding="utf-8").failed)
"""
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.S | re.M)


@pytest.fixture
def example_files(command):
    assert command("demo", "--samples")[0] == 0


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python_examples_need_only_what_their_page_installs(page, example_files, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")  # Windows and macOS would open windows
    installed = " ".join(re.findall(r"pip install (.*)", text_of(page)))
    absent = [name for name in BEYOND_THE_EXTRAS if name not in installed]
    program = DOCTEST_WITHOUT.format(absent=absent)
    Path("examples.txt").write_text("\n".join(blocks(page, "pycon")), "utf-8")
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "0\n", result.stdout + result.stderr


@pytest.mark.slow
def test_command_examples(command, example_files):
    texts = [block for page in PAGES for block in blocks(page, "sh")]
    lines = re.findall(r"^ *parallel-upgmc (.*)", "\n".join([*texts, build_parser().epilog]), re.M)
    assert len(lines) > 10
    for line in lines:
        status, _, message = command(*shlex.split(line, comments=True))
        assert status == 0, (line, message)


@pages
def test_links(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", text_of(page))
    assert [target for target in targets if not Path(page.parent, target).exists()] == []
    for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)", text_of(page)):
        headings = re.findall(r"^#+ (.*)", text_of(page.parent / (target or page)), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_readmes_figures_are_those_of_the_benchmark():
    def rows(page):
        lines = re.findall(r"^\|(.*)\|$", text_of(page), re.M)
        return [re.findall(r"\| ([\d.,]+(?: GB)?)(?: \([\d.]+\))? (?=\|)", f"|{x}|") for x in lines]

    text = text_of(ROOT / "docs/performance.md")
    measured, headlines = rows(ROOT / "docs/performance.md"), [*filter(None, rows(PAGES[0]))]
    assert len(headlines) > 5
    for figures in headlines:
        assert any(set(figures) <= set(row) for row in measured), figures
    for figure in re.findall(r"([\d.]+) to ([\d.]+) times", text_of(PAGES[0])):
        assert all(f"| {end}× |" in text for end in figure), figure  # noqa: RUF001


def test_every_public_name_and_option_is_in_the_manual(command):
    api = "".join(text_of(ROOT / f"docs/{name}.md") for name in ("api", "trees", "metrics"))
    manual = text_of(ROOT / "docs" / "command-line.md")
    assert [name for name in parallel_upgmc.__all__ if not re.search(f"[`\n]{name}", api)] == []
    assert [name for name in (*METRICS, *CHOICES) if f'`"{name}"`' not in api] == []
    options = set(re.findall(r"--[a-z-]+", command("cluster", "--help")[1]))
    assert {option for option in options if option not in manual} == set()
