import jax
import numpy as np
import pytest

from jaxplace.queueing import events, simulation
from jaxplace.queueing.mix import gather
from tests.queueing.examples import on_grid

CLASSES = [{"name": "gold", "share": 1}, {"name": "free", "share": 2}]


@pytest.mark.parametrize("richer", [{"outstanding_requests": 2}, {"classes": CLASSES, "discipline": "priority"}])
def test_the_event_kernel_lowers_for_accelerators(richer):
    servers, zero = on_grid(**richer).servers, np.zeros(1, int)
    mix = gather(servers, zero, zero, np.ones(1), np.array([200]))
    batch = simulation.start(servers, mix, simulation.Settings(), np.arange(4), (512, 2))
    advance = jax.jit(events.advancer(events.Form("lognormal", "pareto", servers.requests.each)))
    exported = jax.export.export(advance, platforms=("cuda", "tpu"))(batch, events.Spreads(1.0, 1.0, 0.5), 0, 1)
    assert exported.platforms == ("cuda", "tpu")
