"""What every release keeps: the layers, the public names, and files saved by earlier releases."""

import re
import shutil
from pathlib import Path

import pytest

import jaxplace
from jaxplace.models import MODELS

PACKAGE = Path(jaxplace.__file__).parent
SAVED = Path(__file__).parent / "saved"
LAYERS = ["cli", "study", "report", "files", "models", "search", "queueing", "network", "compute"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_and_no_model_imports_another(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        for imported, inner in re.findall(r"(?:from|import) jaxplace\.(\w+)\.?(\w*)", file.read_text("utf-8")):
            assert imported not in LAYERS[: LAYERS.index(layer)], file
            if layer == imported == "models" and inner in MODELS:
                assert inner == file.parent.name, file


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (PACKAGE.parent / "docs" / "python.md").read_text("utf-8")
    for name in set(jaxplace.__all__) - {"__version__"}:
        assert getattr(jaxplace, name).__doc__ and f"`{name}" in manual


@pytest.mark.parametrize("file", sorted(SAVED.glob("*/*.json")), ids=lambda file: str(file.relative_to(SAVED)))
def test_saved_problems_and_results_still_open_and_agree(file):
    result = jaxplace.load_result(file)
    verdict = jaxplace.check(jaxplace.load(file.with_suffix(".toml")), result)
    assert verdict.feasible and verdict.objective == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize("release", sorted(SAVED.iterdir()), ids=lambda folder: folder.name)
def test_a_saved_sweep_still_opens_and_resumes(release, tmp_path):
    copy = shutil.copytree(release, tmp_path / "copy")
    saved = jaxplace.load_sweep(copy / "sweep")
    assert [row["objective"] for row in saved.rows] == pytest.approx([1.76, 1.26])
    assert jaxplace.sweep(copy / "study.toml", copy / "sweep").rows == saved.rows
