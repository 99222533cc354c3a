"""What every release keeps: the layers, the public names, and files saved by earlier releases."""

import ast
import graphlib
import re
import shutil
from pathlib import Path

import pytest

import jaxplace
from jaxplace.models import MODELS, find_model

PACKAGE = Path(jaxplace.__file__).parent
SAVED = Path(__file__).parent / "saved"
LAYERS = ["cli", "study", "report", "files", "models", "search", "queueing", "network", "compute"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_and_no_model_imports_another(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        for imported, inner in re.findall(r"(?:from|import) jaxplace\.(\w+)\.?(\w*)", file.read_text("utf-8")):
            assert imported not in LAYERS[: LAYERS.index(layer)], file
            if layer == imported == "models" and inner in MODELS:
                assert inner == file.relative_to(PACKAGE).parts[1], file


def imports_by_module():
    """Late imports and those for types count too."""
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
        for file in PACKAGE.rglob("*.py")
    }
    graph = {}
    for module, file in files.items():
        found = graph[module] = set()
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, file
                inner = (f"{node.module}.{each.name}" for each in node.names)
                found |= {name if name in files else node.module for name in inner}
        found.intersection_update(files)
    return graph


def test_no_files_import_each_other_in_a_circle():
    graph = imports_by_module()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == graph.keys()


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_the_same_floor_plan(name):
    folder, model = PACKAGE / "models" / name, find_model(name)
    assert {"problem", "check", "generate", "kernel", "solvers"} <= {each.stem for each in folder.iterdir()}
    assert len(list(folder.glob("*.py"))) <= 10
    typed = {each.stem for each in (folder / "solvers").iterdir()} - {"__init__", "__pycache__", "shared"}
    assert typed == set(model.solvers) and model.name == name
    for solver, load in model.solvers.items():
        assert load().__name__ == f"jaxplace.models.{name}.solvers.{solver}"


@pytest.mark.parametrize("layer", ["files", "report", "study"])
def test_the_upper_layers_name_no_model(layer):
    for module, imported in imports_by_module().items():
        if module.startswith(f"jaxplace.{layer}"):
            assert not [each for each in imported for name in MODELS if each.startswith(f"jaxplace.models.{name}")]
    for file in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Compare):
                assert not [each for each in ast.walk(node) if getattr(each, "value", None) in MODELS], file


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (PACKAGE.parent / "docs" / "python.md").read_text("utf-8")
    for name in set(jaxplace.__all__) - {"__version__"}:
        assert getattr(jaxplace, name).__doc__ and f"`{name}" in manual


@pytest.mark.parametrize("file", sorted(SAVED.glob("*/*.json")), ids=lambda file: str(file.relative_to(SAVED)))
def test_saved_problems_and_results_still_open_and_agree(file):
    result = jaxplace.load_result(file)
    verdict = jaxplace.check(jaxplace.load(file.with_suffix(".toml")), result)
    assert verdict.feasible and verdict.objective == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize(
    "release", sorted(each.parent for each in SAVED.glob("*/sweep")), ids=lambda folder: folder.name
)
def test_a_saved_sweep_still_opens_and_resumes(release, tmp_path):
    copy = shutil.copytree(release, tmp_path / "copy")
    saved = jaxplace.load_sweep(copy / "sweep")
    assert [row["objective"] for row in saved.rows] == pytest.approx([1.76, 1.26])
    assert jaxplace.sweep(copy / "study.toml", copy / "sweep").rows == saved.rows
