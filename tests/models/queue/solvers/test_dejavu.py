import json
from pathlib import Path

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.models.queue.solvers import dejavu
from jaxplace.models.queue.solvers.dejavu.partitions import MOST_CELLS, decompose
from jaxplace.search.run import Run
from tests.models.queue.cases import random_grid, random_network
from tests.queueing.examples import on_grid


def test_all_three_stages_equal_the_papers_matrices(configs):
    problem = jaxplace.load(configs / "queue-11x22.toml")
    printed = json.loads((Path(__file__).parent / "queue-11x22-steps.json").read_text())
    stages = dejavu.stages(problem, np.arange(242).reshape(11, 22), Run())[:3]
    assert [stage.astype(int).tolist() for stage in stages] == list(printed.values())
    assert [problem.cost @ stage.ravel() for stage in stages] == [163, 189, 168]
    assert jaxplace.solve(problem, "dejavu").objective == 168


def test_parts_cover_every_grid_once():
    assert (len(decompose(10, 13)), len(decompose(11, 22))) == (18, 31)
    for shape in np.ndindex(14, 14):
        covered = np.zeros(np.add(shape, 1), int)
        for top, left, height, width in decompose(*covered.shape):
            assert 0 < height * width <= MOST_CELLS
            covered[top : top + height, left : left + width] += 1
        assert (covered == 1).all()


def test_the_transposed_rerun_takes_the_better_answer():
    problem = random_grid(1, (7, 7))
    turned = on_grid(problem.demand.reshape(7, 7).T, cost=problem.cost.reshape(7, 7).T)
    apart = [jaxplace.solve(each, "dejavu").objective for each in (problem, turned)]
    assert apart[0] != apart[1]
    for each in (problem, turned):
        assert jaxplace.solve(each, "dejavu", transposed=True).objective == pytest.approx(min(apart))


def test_one_cell():
    assert jaxplace.solve(on_grid([[5]]), "dejavu").sites == ["r1c1"]


def test_it_needs_a_grid():
    with pytest.raises(InputError, match="dejavu needs a grid"):
        jaxplace.solve(random_network(0), "dejavu")
