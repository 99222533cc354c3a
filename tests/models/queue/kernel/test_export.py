import jax
import pytest

from jaxplace.models.queue.kernel import scoring
from tests.models.queue.cases import placements, random_grid, random_network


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
