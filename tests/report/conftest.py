from dataclasses import replace

import numpy as np
import pytest

from jaxplace import Network, ProxyProblem, Result


@pytest.fixture
def three_cities():
    """A proxy problem on measured milliseconds, with coordinates."""
    names = ["Paris", "Boston", "Tokyo"]
    measured = Network.from_matrix([[0, 70, 230], [70, 0, 160], [230, 160, 0]], names, names)
    places = np.array([(2.35, 48.86), (-71.06, 42.36), (139.69, 35.69)])
    network = replace(measured, coordinates=places, geographic=True, stated_unit="ms")
    return lambda **settings: ProxyProblem(network, **{"demand": [5, 4, 1], **settings})


@pytest.fixture
def result_of():
    """A result with the given sites, made without a solver."""

    def result_of(model, sites, objective=None, history=(), **details):
        status = "feasible" if sites else "infeasible"
        return Result(model, "auto", status, objective, None, sites, 0, 2.0, "cpu", history=[*history], details=details)

    return result_of
