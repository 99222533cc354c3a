import jax
import numpy as np
import pytest

from jaxplace.models.queue.kernel.sums import site_sum, sum_of


@pytest.mark.parametrize("sites", [1, 16, 17, 31, 242, 256, 257, 4099])
def test_every_site_is_added_once(sites):
    random = np.random.default_rng(sites)
    counts, weights = (random.integers(1, 100, shape, dtype=np.int32) for shape in ((sites, 3), (sites,)))
    found = jax.jit(lambda *arrays: sum_of(lambda some, weight: some * weight[:, None], *arrays))(counts, weights)
    assert found.tolist() == (weights @ counts).tolist()


def test_a_ragged_sum_pads_nothing():
    """Without AVX-512, a padded slice of bytes makes the whole kernel three times as slow."""
    assert "stablehlo.pad" not in jax.jit(site_sum).lower(np.ones((242, 128), np.uint8)).as_text()
