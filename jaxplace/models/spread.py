"""How distances are spread over the demand, in plain float64."""

import numpy as np

SHARE_TOLERANCE = 1e-12  # shares of demand this close, relatively, are equal
PERCENTILES = (50, 95, 99)


def percentile(distance: np.ndarray, demand: np.ndarray, share: float) -> float:
    """The least distance within which `share` of the demand lies. Only clients with demand count."""
    distance, demand = distance[demand > 0], demand[demand > 0]
    if not len(distance):
        return 0.0
    order = np.argsort(distance, kind="stable")
    reached = np.cumsum(demand[order])
    return float(distance[order[np.searchsorted(reached, share * reached[-1] * (1 - SHARE_TOLERANCE))]])


def distance_measures(distance: np.ndarray, demand: np.ndarray) -> dict[str, float | None]:
    """The mean, percentiles and worst of float [client] distances. Any that is infinite is None."""
    distance, demand = distance[demand > 0], demand[demand > 0]
    figures = {"mean": float((distance * demand).sum() / demand.sum()) if len(demand) else 0.0}
    figures |= {f"p{each}": percentile(distance, demand, each / 100) for each in PERCENTILES}
    figures["max"] = float(distance.max(initial=0))
    return {f"{name}_distance": value if np.isfinite(value) else None for name, value in figures.items()}
