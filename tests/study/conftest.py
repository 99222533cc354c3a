import shutil

import pytest

from jaxplace.study.sweep import sweep

STUDY = """
problem = "proxy-tree13.toml"
seeds = 20
[set]
"solver.name" = "genetic"
"solver.generations" = 6
"solver.population" = 8
[vary]
"solver.mutation_rate" = [0.05, 0.3]
"nodes.cost" = [0, 0.01]
"""


def write_study(configs, folder):
    for name in ("proxy-tree13.toml", "proxy-tree13-links.csv"):
        shutil.copy(configs / name, folder)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture
def study(configs, tmp_path):
    """80 runs of one shape, too short to converge, so that their rows differ."""
    return write_study(configs, tmp_path)


@pytest.fixture(scope="session")
def undisturbed(configs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return sweep(write_study(configs, folder), folder / "out")
