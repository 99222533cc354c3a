import jax
import numpy as np
import pytest

from jaxplace.compute import devices
from jaxplace.errors import InputError


def scaled(batch, factor):
    return batch * factor


@pytest.mark.parametrize(("length", "used"), [(4, 2), (3, 1)])
def test_spread_uses_the_devices_that_divide_the_batch(length, used):
    with devices.using("cpu"):
        result = devices.spread(scaled, length)(devices.scatter(np.arange(length), length), 3)
    assert len(result.devices()) == used
    np.testing.assert_array_equal(result, 3 * np.arange(length))


@pytest.mark.skipif(jax.default_backend() == "tpu", reason="needs an absent device")
@pytest.mark.parametrize(("kind", "message"), [("tpu", "finds no tpu here"), ("gpuu", "did you mean 'gpu'")])
def test_an_absent_device_is_named(kind, message):
    with pytest.raises(InputError, match=message), devices.using(kind):
        pass


def test_a_chosen_device_is_the_only_one_used():
    with jax.default_device(jax.devices()[1]):
        assert devices.spread(scaled, 4)(devices.scatter(np.arange(4), 4), 3).devices() == {jax.devices()[1]}
