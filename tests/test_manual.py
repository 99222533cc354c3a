"""Runs the manual's examples: `sh`, `console` and `python` blocks. `bash` blocks need a cluster, and are left out."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import jaxplace
from jaxplace import cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_shell(text, capsys, shown):
    """A console block also shows what is printed."""
    lines = text.replace("\\\n", " ").splitlines()
    for line in lines:
        if line.startswith("$ ") or not shown:
            program, *arguments = shlex.split(line.removeprefix("$ "), comments=True)
            if program != "scripts/test":
                assert program in ("jaxplace", "scripts/run")
                assert cli.run(arguments) == 0, line
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    for line in lines:
        assert not shown or line.startswith("$ ") or line.split() in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("sh", "console", "python", "toml", "bash", "text")
        if language in ("sh", "console"):
            run_shell(text, capsys, shown=language == "console")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml" and text.startswith("model"):
            Path("example.toml").write_text(text, "utf-8")
            assert jaxplace.load("example.toml").model == tomllib.loads(text)["model"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("file", sorted((ROOT / "configs").glob("*.toml")), ids=lambda file: file.name)
def test_every_example_problem_loads(file):
    assert jaxplace.load(file).model == file.name.split("-")[0]
