import jax
import numpy as np
import pytest

from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.solvers import anneal, dejavu
from jaxplace.models.queue.solvers.anneal.regions import tilings
from jaxplace.models.queue.solvers.dejavu import partitions
from jaxplace.models.queue.solvers.shared import descent, enumeration
from jaxplace.search.driver import Chunk
from tests.models.queue.cases import placements, random_grid, random_network

CHUNK = Chunk(*np.int32([0, 1, 0]), *np.float32([0, 1]))


def lowers(function, *arguments):
    # Exporting the flat arrays spares the tables a registered serialisation.
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*jax.tree.unflatten(structure, leaves))))
    return jax.export.export(flat, platforms=("cuda", "tpu"))(*leaves).platforms == ("cuda", "tpu")


@pytest.mark.parametrize(
    "problem",
    [
        random_grid(0, (3, 4), operating_cost=1.0, sampling={"count": 2}),
        random_grid(0, (3, 6), time_per_distance=0),
        random_network(0),
    ],
    ids=["stencil", "looped stencil", "lists"],
)
def test_the_kernel_lowers_for_accelerators(problem):
    assert lowers(scoring.score, placements(0, len(problem.sites)), scoring.tables(problem))


def test_the_solvers_lower_for_accelerators():
    problem = random_grid(0, (3, 4))
    tables, placed, ones = scoring.host_tables(problem), np.ones((12, 1), np.uint8), np.ones(128, np.float32)
    cells = np.arange(12, dtype=np.int32).reshape(3, 4)
    chains, scale = anneal.first_chains(problem.candidates, 2, 0), anneal.scale_of(problem, problem.candidates)
    assert lowers(anneal.advance, chains, tables, tilings(problem, 4), scale, CHUNK)
    assert lowers(descent.try_flips, tables, cells.reshape(12, 1), descent.Descent(placed, ones[:1], ones[:1]), CHUNK)
    assert lowers(dejavu.append, tables, cells, cells > 0, placed.reshape(3, 4), np.int32(1))
    assert lowers(partitions.violations, partitions.regrid(tables, cells[None]), np.int32([0]), placed[None])
    assert lowers(enumeration.scan, tables, cells.ravel(), (ones, ones, ones.astype(np.int32)), CHUNK)
