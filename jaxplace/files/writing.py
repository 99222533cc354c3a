"""Writes a problem as files that `load` reads back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxplace.atomic import write_atomically
from jaxplace.files.problem import FORMAT
from jaxplace.files.spreadsheet import csv_text
from jaxplace.files.toml import toml_text


def problem_files(document: Mapping[str, Any], path: str | Path, comment: str = "") -> dict[Path, str]:
    """The text of each file, the problem's last. Rows under `network.file` become NAME-links.csv beside it."""
    path, network, files = Path(path), dict(document["network"]), {}
    if isinstance(network.get("file"), list):
        links = path.parent / f"{path.stem}-links.csv"
        files[links] = csv_text(network["file"])
        network |= {"file": links.name, "format": "links"}
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    return files | {path: heading + toml_text({"format": FORMAT, **document, "network": network})}


def write_problem(document: Mapping[str, Any], path: str | Path, comment: str = "") -> list[Path]:
    """Writes `problem_files`, and returns their paths."""
    files = problem_files(document, path, comment)
    for file, text in files.items():
        write_atomically(file, text)
    return list(files)
