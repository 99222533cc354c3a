import pytest

from jaxplace import Result


@pytest.fixture
def result_of():
    """A result with the given sites, made without a solver."""

    def result_of(model, sites, objective=None, history=(), **details):
        status = "feasible" if sites else "infeasible"
        return Result(model, "auto", status, objective, None, sites, 0, 2.0, "cpu", history=[*history], details=details)

    return result_of
