import subprocess
import sys
from pathlib import Path

import pytest

from scripts.benchmarks import __main__ as runner
from scripts.benchmarks.common import markdown_table, run_python


def test_only_the_sections_that_ran_are_rewritten_and_a_failure_loses_none(tmp_path, monkeypatch):
    page = tmp_path / "performance.md"
    text = "Mine.\n"
    for name in ("broken", "fast", "other"):
        text = runner.with_section(text, name, f"old {name}")
    page.write_text(text)

    def child(arguments, **_):
        Path(arguments[-1]).write_text(r"new \1")
        return int("broken" in arguments)

    monkeypatch.setattr(subprocess, "call", child)
    monkeypatch.setattr(runner, "find_sections", lambda: ({"broken": "queue", "fast": "queue", "other": "wan"}, []))
    monkeypatch.setattr(sys, "argv", ["benchmarks", "queue", "--page", str(page)])
    assert runner.main() == 1
    assert page.read_text() == text.replace("old fast", r"new \1")


def test_a_process_is_measured_apart_from_its_parent():
    small, large = (run_python("-S", "-c", f"print(len(b'x' * {size}))") for size in (1, 10**8))
    assert (small.result, large.result) == (1, 10**8)
    assert small.peak_megabytes < 50 < 100 < large.peak_megabytes
    with pytest.raises(RuntimeError, match="broke"):
        run_python("-S", "-c", "raise SystemExit('broke')")


def test_markdown_table():
    table = markdown_table(["name", "rate"], [["a|b", 1234567.8], [None, 0.123456]])
    assert table.splitlines() == ["| name | rate |", "| --- | ---: |", r"| a\|b | 1,234,568 |", "| - | 0.1235 |"]
