"""From the relaxation to an answer: fixes the servers that it picks most often, until no site wavers."""

import numpy as np

from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.models.replica.solvers.shared.program import transport
from jaxplace.models.replica.solvers.shared.relaxation import Relaxation
from jaxplace.search.run import Run

RATE = 0.02
SHARE = 0.2  # of the wavering sites, fixed in one round
STEADY = 0.95  # a site that picks one capacity this often does not waver
TIME_SHARE = 0.3  # of the time that is left
MOST_ROUNDS = 40


def dive(relaxation: Relaxation, run: Run) -> np.ndarray:
    instance, state = relaxation.instance, relaxation.state
    fixed = np.zeros(len(relaxation.cost))
    deadline = run.elapsed + TIME_SHARE * run.remaining
    for _ in range(MOST_ROUNDS):
        history = []
        for _ in range(2):
            state, _, bought = relaxation.step(state, RATE, fixed)
            history.append(bought)
        bought = np.concatenate(history)
        often = (bought[:, None] == bought[None]).mean(axis=0)  # float [step, site]
        usual = np.take_along_axis(bought, often.argmax(axis=0)[None], axis=0)[0]
        wavering = np.flatnonzero(often.max(axis=0) < STEADY)
        if not len(wavering) or run.over or run.elapsed > deadline:
            break
        often = np.where(bought > 0, often, 0)[:, wavering]
        chosen = np.argsort(-often.max(axis=0), kind="stable")[: int(np.ceil(SHARE * len(wavering)))]
        fixed[wavering[chosen]] = bought[often.argmax(axis=0)[chosen], wavering[chosen]]
    flows = transport(instance, usual[: len(instance.required)], state.offer[: len(instance.demand)], run)
    return assign(instance, run, flows=flows)[0]
