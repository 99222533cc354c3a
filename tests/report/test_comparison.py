import math

import pytest

from jaxplace import InputError, Network, ProxyProblem, report


def test_sites_and_clients_that_change(three_cities, result_of):
    changes = report.compare(["Paris", "Boston"], result_of("proxy", ["Paris", "Tokyo"]), three_cities(sites=2))
    assert (changes.opened, changes.closed, changes.kept, changes.warnings) == (["Tokyo"], ["Boston"], ["Paris"], [])
    assert [(row["client"], row["change"]) for row in changes.clients] == [
        ("Tokyo", -160),
        ("Paris", 0),
        ("Boston", 70),
    ]
    assert {"figure": "mean latency", "unit": "ms", "before": 16, "after": 28} in changes.figures
    assert list(report.figures(changes)) == ["changes", "coverage", "gains"]
    page = report.page(changes)
    assert all(text in page for text in ("+12 ms (+75.0%)", "1 client, 40% of demand", "before: 160 ms to Boston"))
    assert len(repr(changes)) < 100
    assert "+12 ms" in changes._repr_html_()


def test_a_plan_that_breaks_the_rules_is_still_compared(three_cities):
    changes = report.compare(["Paris"], ["Paris", "Tokyo"], three_cities(sites=2))
    assert [warning.split(":")[0] for warning in changes.warnings] == ["before"]
    assert ([row["client"] for row in changes.gains], changes.losses) == (["Tokyo"], [])


def test_a_client_that_is_cut_off_loses_most():
    problem = ProxyProblem(Network.from_matrix([[1, 9], [2, math.nan]], ["a", "b"], ["x", "y"]), sites=1)
    changes = report.compare(["x"], ["y"], problem)
    assert [(row["client"], row["after"]) for row in changes.losses] == [("b", None), ("a", 9)]
    assert "after: not served" in report.page(changes)


def test_what_cannot_be_compared_is_refused(three_cities, result_of):
    with pytest.raises(InputError, match="need the problem"):
        report.compare(["Paris"], ["Tokyo"])
    with pytest.raises(InputError, match="after: this result has no answer"):
        report.compare(["Paris"], result_of("proxy", []), three_cities(sites=1))
