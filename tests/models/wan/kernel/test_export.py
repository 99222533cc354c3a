import jax
import numpy as np
import pytest

from jaxplace.models.wan.kernel import deviation, leasing
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.search.run import Run


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_kernels_lower_for_accelerators(six, platform):
    problem = six()
    router = Router(problem, Run())
    placements, options, routing = router.start(Placements(problem, np.inf).cheapest[None], np.zeros((1, 8), int))
    route = jax.export.export(jax.jit(deviation.route), platforms=[platform])
    assert route(router.graph, placements, np.ones(options.shape, np.float32), routing, 3).platforms == (platform,)
    with jax.enable_x64():
        assign = jax.export.export(leasing.assign, platforms=[platform])
        lowered = assign(
            problem.capacities, problem.lease_costs, 1.0, routing.load.astype(float), routing.slack, options
        )
    assert lowered.platforms == (platform,)
