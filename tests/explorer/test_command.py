"""The page that the command writes."""

import shlex
from pathlib import Path

import pytest

from tests.explorer.support import downloaded, enter


@pytest.mark.parametrize("kept", [("--save", "my run.npz"), ("--linkage", "tree.npy"), ()])
def test_the_command_on_the_page_gives_its_download(command, tab, kept):
    command("demo", "--samples")
    reading = "--standardize", "--drop-missing", "--method", "ward", "--missing=-9,x"
    outputs = [*kept[:1], *(Path(name).resolve() for name in kept[1:]), "--html", "p.html"]
    assert command("cluster", Path("customers.csv").resolve(), *reading, *outputs)[0] == 0
    tab.goto(Path("p.html").resolve().as_uri())
    tab.wait_for_selector(".branch")
    enter(tab, "#cut-size", "3")
    assert tab.title() == "customers.csv"
    assert tab.inner_text("#summary").startswith("56 rows. Ward linkage of age, spending, stand")
    assert Path.cwd().name not in (shown := tab.inner_text("#command"))
    assert command(*shlex.split(shown)[1:])[1].encode() == downloaded(tab, "#download-labels")
