"""Problems that several test files build."""

import numpy as np

from jaxplace import Network, QueueProblem

PAPER = {
    "service_rate": 50,
    "think_time": 0.48,
    "time_per_distance": 0.02,
    "min_throughput": 1.7,
    "delay": 0.16,
    "max_late_probability": 0.1,
}


def on_grid(demand=((1,),), **settings):
    """The paper's settings, or others, on a grid of this demand."""
    return QueueProblem(Network.from_grid(*np.shape(demand)), demand=demand, **PAPER | settings)
