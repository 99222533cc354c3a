"""The replica model's programs, on one of the paper's random networks with 1,000 nodes."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.files.problem import from_document
from jaxplace.models.replica import generate
from jaxplace.models.replica.kernel import ascent, labelling
from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.reach import Reach, budget
from jaxplace.models.replica.kernel.routes import Routes, find_routes
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.replica.solvers.shared import assign, relaxation
from jaxplace.search.run import Run
from scripts.compiled.program import Budget, Program, first_call


def programs() -> Iterator[Program]:
    problem = from_document(generate.generate(0, generate.Settings(nodes=1000, max_round_trip=800)))
    assert isinstance(problem, ReplicaProblem)
    reach = Reach(problem)

    arguments, static = first_call(labelling, "advance", lambda: find_routes(reach, Run()))
    labels, stride = arguments[0].labels, static["stride"]
    sizes = {"items": labels.size.shape[1], "item": "site", "steps": stride, "x64": True}
    advance = partial(labelling.advance.__wrapped__, **static)
    yield Program("a round of the search for routes", advance, arguments, Budget(21, 6e6, 1e8), **sizes)
    join = partial(labelling.join.__wrapped__, **static)
    yield Program("joining requests to replies", join, (labels, labels, np.ones(3), 800.0), Budget(6, 2.6e6), **sizes)

    # The shapes of the rest do not depend on the routes, so each site need only serve itself.
    instance = Instance(Routes(reach, budget(problem, problem.bound)))
    sizes = {"items": len(instance.required), "item": "site", "steps": platform().steps_per_wait, "x64": True}
    arguments, static = first_call(assign, "pick", lambda: assign.assign(instance, Run()))
    pick = partial(assign.pick.__wrapped__, **static)
    yield Program("a greedy pick", pick, jax.device_get(arguments), Budget(30, 1.3e6), **sizes)
    relaxed = relaxation.Relaxation(instance, np.diag(instance.demand))
    arguments, static = first_call(relaxation, "ascend", lambda: relaxed.climb(Run()))
    ascend = partial(ascent.ascend.__wrapped__, **static)
    yield Program("a step of the Lagrangian bound", ascend, arguments, Budget(22, 8500), **sizes)
