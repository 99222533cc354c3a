"""Random changes to designs. Capacities may go over budget here; the next leasing pays for them elsewhere."""

import numpy as np

from jaxplace.models.wan.kernel.deviation import FIRST_SLACK
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Designs, Router, with_options, with_placements

# How often each change is tried.
ODDS = {"misjudge": 2, "cut": 1, "widen": 2, "detour": 1, "borrow": 2, "move": 1.5, "move and equip": 3.5}


def vary(router: Router, designs: Designs, space: Placements, random: np.random.Generator, moving: bool) -> Designs:
    """One change to each design. Unless they are `moving`, the replicas stay where they are."""
    problem, options, (lanes, links) = router.problem, designs.options, designs.options.shape
    every, largest = np.arange(lanes), problem.option_counts - 1
    odds = np.array([share * (moving or "move" not in name) for name, share in ODDS.items()])
    kind = random.choice(list(ODDS), lanes, p=odds / odds.sum())

    def doing(*names: str) -> np.ndarray:
        return np.isin(kind, names)[:, None]

    # A knee that moved toward full load for an earlier design would only slow the routing of this one.
    slack = np.minimum(2 * designs.routing.slack, np.float32(FIRST_SLACK))
    designs = designs._replace(routing=designs.routing._replace(slack=slack))

    # Leasing for a few misjudged flows shifts money between links.
    wrong = random.random((lanes, links)) < 3 / links * random.exponential(size=(lanes, 1))
    wrong[every, random.integers(links, size=lanes)] = True
    misjudged = router.lease(designs, np.exp(wrong * random.normal(size=wrong.shape))).options
    varied = np.where(doing("misjudge"), misjudged, options)

    # Economies of scale gather traffic on trunks, so the other changes are made beside a link that is dear.
    spent = problem.lease_costs[np.arange(links), options] - problem.lease_costs[:, 0]
    trunk = (spent / random.exponential(size=spent.shape)).argmax(axis=1)
    hops = space.hops[problem.ends[random.integers(2, size=lanes), trunk]]  # [lane, node], from one of its ends
    goal = np.where((hops > 0) & (hops <= 4), random.random(hops.shape), -1).argmax(axis=1)
    on_way = hops[:, problem.ends].min(axis=1) + space.hops[goal][:, problem.ends].min(axis=1) < hops[every, goal, None]
    wider = np.minimum(np.maximum(options + 1, options[every, trunk, None]), largest)
    varied = np.where(doing("widen", "detour") & on_way, wider, varied)
    varied = np.where(doing("cut", "detour") & (np.arange(links) == trunk[:, None]), 0, varied)
    near = hops[:, problem.ends].sum(axis=1) <= random.integers(3, 8, (lanes, 1))
    varied = np.where(doing("borrow") & near, options[random.permutation(lanes)], varied)
    if not moving:
        return with_options(designs, varied)

    moved = space.moved(designs.placements, random, greed=random.choice([False, True], lanes))
    placements = np.where(doing("move", "move and equip")[:, None], moved, designs.placements)
    # The largest capacities around a new replica draw the traffic that it could serve.
    beside = (placements & ~designs.placements).any(axis=1)[:, problem.ends].any(axis=1)
    varied = np.where(doing("move and equip") & beside, largest, varied)
    return with_options(with_placements(designs, placements), varied)
