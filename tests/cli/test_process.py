"""What only a whole process shows."""

import os
import subprocess
import sys
from pathlib import Path

import jaxplace

COMMAND = [sys.executable, "-m", "jaxplace"]


def test_help_lists_every_command_and_imports_nothing_heavy():
    ended = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    for name in ("solve", "check", "report", "sweep", "capacity", "simulate", "generate"):
        assert f"\n  {name} " in ended.stdout
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "numpy", "scipy", "matplotlib", "networkx"}


def test_version_and_usage(command):
    assert command("--version") == (0, f"jaxplace {jaxplace.__version__}\n", "")
    assert command("solve line.toml --sed 1").status == 2


def test_an_ascii_terminal_and_no_home_do_no_harm(command):
    Path("links.csv").write_text("source,target\nKöln,東京×\n", "utf-8")
    Path("result.json").write_text('{"model": "proxy", "sites": ["東京×"]}', "utf-8")
    environment = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    environment |= {"PYTHONIOENCODING": "ascii", "XDG_CACHE_HOME": os.path.abspath("links.csv")}
    arguments = [*COMMAND, "check", "line.toml", "--result", "result.json"]
    ended = subprocess.run(arguments, capture_output=True, env=environment)
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert rb"\u6771\u4eacx" in ended.stdout


def test_a_closed_pipe_changes_neither_status_nor_messages(command):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run([*COMMAND, "check", "line.toml", "--sites", "a,b"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (3, b"")
