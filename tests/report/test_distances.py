import numpy as np
import pytest

from jaxplace import Network, ProxyProblem, report


def charts(result, problem):
    return {name: figure.axes[0] for name, figure in report.figures(result, problem).items()}


def widths(bars):
    return [bar.get_width() for bar in bars]


def test_coverage_marks_the_target_and_the_worst_served_come_first(three_cities, result_of):
    axes = charts(result_of("proxy", ["Paris"]), three_cities(sites=1, within=80, coverage=0.9))
    curve, target, goal = (line.get_xydata().tolist() for line in axes["coverage"].lines)
    assert (curve[1:4], target[0][0], goal) == ([[0, 0.5], [70, 0.9], [230, 1]], 80, [[80, 0.9]])
    assert [label.get_text() for label in axes["worst-served"].get_yticklabels()] == ["Tokyo", "Boston"]
    assert widths(axes["worst-served"].containers[0]) == [230, 70]
    assert "losses" not in axes


def test_a_thinned_coverage_curve_stays_on_the_true_one(result_of):
    random = np.random.default_rng(0)
    distance, demand = random.integers(1, 3000, 5000), random.random(5000)
    problem = ProxyProblem(Network.from_matrix(distance[:, None], range(5000), ["site"]), demand=demand, sites=1)
    x, y = charts(result_of("proxy", ["site"]), problem)["coverage"].lines[0].get_xydata().T
    assert len(x) <= 2002
    assert y == pytest.approx((distance <= x[:, None]) @ demand / demand.sum())


def test_the_gravest_loss_comes_first(three_cities, result_of):
    axes = charts(result_of("proxy", ["Paris", "Tokyo"]), three_cities(sites=2))["losses"]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Paris", "Tokyo"]
    assert [widths(bars) for bars in axes.containers] == [[179, 51], [28, 28]]


def test_with_prices_the_curve_is_of_latency_against_money(three_cities, result_of):
    rows = [
        {"count": 1, "objective": 610, "mean_distance": 51, "site_cost": 100, "sites": ["Paris"]},
        {"count": 2, "objective": 560, "mean_distance": 16, "site_cost": 400, "sites": ["Paris", "Boston"]},
    ]
    axes = charts(result_of("proxy", ["Paris"], curve=rows), three_cities(sites=1, cost=[100, 300, 200]))
    front, chosen = (line.get_xydata().tolist() for line in axes["curve"].lines)
    assert (front, chosen[0][0], axes["curve"].get_ylabel()) == ([[100, 51], [400, 16]], 100, "latency (ms)")
    assert "curve-objective" not in axes
