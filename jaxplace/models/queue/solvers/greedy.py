"""Opens every candidate, then closes sites one by one, the least useful first, in many orders at once."""

import numpy as np
from pydantic import Field

from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.queue.solvers.shared.answers import starting_placement
from jaxplace.models.queue.solvers.shared.descent import descend
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

MANY_ORDERS_UP_TO = 2500  # sites; the work grows with their square
MOST_PASSES = 4


class Settings(Table):
    orders: int | None = Field(None, ge=1, le=4096)


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if impossible := answers.obstacle(problem):
        return impossible
    placement, violation, passes = _passes(problem, settings.orders, run)
    reason = answers.stop_reason(run, "the greedy passes ended", first_pass=not passes)
    return answers.answer(problem, placement, violation == 0, reason)


def place(problem: QueueProblem, orders: int | None, run: Run) -> tuple[np.ndarray, float]:
    """The best placement over all orders, and its violation."""
    return _passes(problem, orders, run)[:2]


def _passes(problem: QueueProblem, orders: int | None, run: Run) -> tuple[np.ndarray, float, int]:
    """Also counts the passes that were finished."""
    orders = orders or (32 if len(problem.sites) <= MANY_ORDERS_UP_TO else 1)
    free = np.flatnonzero(problem.candidates & ~problem.required)
    at_node = np.zeros(len(problem.network.names))
    at_node[problem.network.clients] = problem.demands.mean(0)
    demand, cost = at_node[problem.network.sites[free], None], (problem.cost + problem.operating_cost)[free, None]
    # The first order is by cost per client of the site's own; the others weigh demand less, and add noise.
    random = np.random.default_rng(run.seed)
    boldness = np.linspace(0, 1, orders)
    noise = random.normal(size=(len(free), orders)) * boldness * 0.2
    waste = np.log(cost + 1e-30) - (1 - boldness) * np.log(demand + 1) + noise
    frame = scoring.frame(problem)
    order = frame.slots[free[np.argsort(-waste, axis=0, kind="stable")]]

    placed = np.repeat(frame.pad(starting_placement(problem, run, problem.candidates))[:, None], orders, 1)
    tables, fixed_cost = scoring.without_required_cost(problem, scoring.padded_tables(problem))
    worth_trying, passes = order, 0
    for _ in range(MOST_PASSES):
        before = placed
        placed, costs, violations = descend(tables, before, worth_trying, run)
        passes += not run.over
        best = np.lexsort((costs, violations))[0]
        if violations[best] == 0:
            run.report(float(costs[best]) + fixed_cost)
        if run.over or (placed[:, best] == before[:, best]).all():
            break
        # Opening a site cannot help a feasible placement, unless it saves operating cost.
        useful = (np.take_along_axis(placed, order, 0) > 0) | (violations > 0) | problem.operating_cost.any()
        useful_first = np.argsort(~useful, axis=0, kind="stable")[: useful.sum(0).max()]
        worth_trying = np.take_along_axis(np.where(useful, order, -1), useful_first, 0)
    return frame.unpad(placed[:, best]) > 0, float(violations[best]), passes
