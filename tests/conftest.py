import gc
from pathlib import Path

import jax
import pytest

# Several devices, so that the sharded paths run too.
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_numpy_rank_promotion", "raise")

gc.set_threshold(50_000)  # tracing makes many objects and little garbage

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def configs():
    return ROOT / "configs"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout; tests that read it skip where it is absent."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("no public data beside the checkout")
    return folder
