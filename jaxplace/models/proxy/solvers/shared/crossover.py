"""The best child of two placements, which takes each separate region of their differences whole from one of them."""

import numpy as np

from jaxplace.models.proxy.kernel.instance import Instance


def best_child(instance: Instance, mother: np.ndarray, father: np.ndarray) -> np.ndarray:
    """No worse than either parent."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    hers, his, size = np.setdiff1d(mother, father), np.setdiff1d(father, mother), len(instance.fees)
    shared = instance.nearest(np.intersect1d(mother, father))
    (her_costs, her_sites), (his_costs, his_sites) = (instance.serving(sites, shared) for sites in (hers, his))
    # Two sites are of one region if a client goes from the one to the other.
    moves = (her_sites >= 0) & (his_sites >= 0)
    links = coo_array((np.ones(moves.sum()), (her_sites[moves], his_sites[moves])), (size, size))
    region = connected_components(links, directed=False)[1]
    swing = np.isin(np.arange(size), his).astype(int) - np.isin(np.arange(size), hers)
    changes = np.bincount(region[np.maximum(her_sites, his_sites)], his_costs - her_costs, size)
    changes = changes + np.bincount(region, swing * instance.fees, size)
    growths = np.bincount(region, swing * (instance.count is not None), size).astype(int)
    taken, uneven = (changes < 0) & (growths == 0), np.flatnonzero(growths)
    taken[uneven] = _balanced(changes[uneven], growths[uneven])
    return np.r_[np.setdiff1d(mother, hers[taken[region[hers]]]), his[taken[region[his]]]]


def _balanced(changes: np.ndarray, growths: np.ndarray) -> np.ndarray:
    """Bool [region]: the subset of least change whose growths add up to nothing."""
    least = np.full(np.abs(growths).sum() + 1, np.inf)  # by growth so far; negative ones wrap round
    least[0], helps = 0, []
    for change, growth in zip(changes, growths, strict=True):
        with_it = np.roll(least, growth) + change
        helps.append(with_it < least)
        least = np.minimum(least, with_it)
    taken, left = np.zeros(len(changes), bool), 0
    for region in reversed(range(len(changes))):
        taken[region] = helps[region][left]
        left -= growths[region] * taken[region]
    return taken
