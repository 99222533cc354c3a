"""The manual's test runs the tutorial's blocks. Its table of questions would take too long, so each is only read."""

import re
import shlex
from pathlib import Path

import pytest

from jaxplace import cli

ROOT = Path(__file__).parents[2]
QUESTIONS = re.findall(r"^\| (.*\?) \| `(--set.*)` \|$", (ROOT / "docs/tutorial-planner.md").read_text("utf-8"), re.M)


@pytest.mark.parametrize("row", range(9))
def test_each_question_is_a_problem(row, monkeypatch):
    monkeypatch.chdir(ROOT)
    data = ["configs/latency.csv", "--demand", "configs/service-cities.csv"]
    assert cli.run(["inspect", *data, *shlex.split(QUESTIONS[row][1])]) == 0
