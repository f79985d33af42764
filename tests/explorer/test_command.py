"""The page that the command writes."""

import re
import shlex
from pathlib import Path


def test_the_command_on_the_page_runs(command, tab):
    command("demo", "--samples")
    options = "--save", "my run.npz", "--html", "p.html", "--annotate", "people"
    assert command("cluster", "cities.csv", "--standardize", *options)[0] == 0
    tab.goto(Path("p.html").resolve().as_uri())
    tab.wait_for_selector(".branch")
    tab.fill("#cut-size", "3")
    shown = tab.get_by_text(re.compile("^parallel-upgmc cut .*--min-cluster-size 3")).inner_text()
    assert tab.title().startswith("cities.csv")
    assert command(*shlex.split(shown)[1:])[1].split()[1].startswith("Lisbon,")
