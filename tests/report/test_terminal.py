import math
import subprocess
import sys

import pytest

from jaxplace import Network, QueueProblem
from jaxplace.report.summary import print_result
from jaxplace.report.terminal import print_records, say
from jaxplace.report.wording import number, percent


def test_markup_and_control_codes_stay_text(capsys):
    print_records([{"site": "[red]x[/]"}, {"site": "\x1b[2J\n"}, {"site": ":smile:\u202e"}])
    say("[bold]\x07")
    assert capsys.readouterr().out.splitlines()[1:] == ["[red]x[/]", r"\x1b[2J\n", r":smile:\u202e", r"[bold]\x07"]


def test_columns_align_by_width_on_screen_and_empty_ones_go(capsys):
    print_records(
        [{"site": "東京", "load": 1200, "misses": ""}, {"site": "Ulm", "load": None}, {"site": "cut"}], most=2
    )
    assert capsys.readouterr().out.splitlines() == ["site   load", "東京  1,200", "Ulm       -", "... and 1 more"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(168.0, "168"), (0.1 + 0.2, "0.3"), (12345678.9, "12,345,679"), (-0.0, "0"), (2e-9, "2e-09"), (math.inf, "inf")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_share_reads_as_all_or_none_only_if_it_is():
    assert list(map(percent, (0, 1e-5, 0.9524, 0.99999, 1))) == ["0%", "under 0.1%", "95.2%", "over 99.9%", "100%"]


def summary(capsys, problem, result):
    print_result(problem, result)
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_summary_leads_with_the_answer_in_its_units(capsys, three_cities, result_of):
    lines = summary(capsys, three_cities(sites=1, title="Our edge"), result_of("proxy", ["Paris"], 510))
    leading = ["Our edge", "sites 1: Paris", "mean latency 51 ms", "p95 latency 230 ms", "worst latency 230 ms"]
    expected = [*leading, "Tokyo Paris 1 230", "Details", "objective 510", "solver auto, seed 0"]
    assert [line for line in lines if line in expected] == expected


def test_a_queue_summary_shows_the_farthest_distance(capsys, result_of):
    targets = {"min_throughput": 0.1, "delay": 1, "max_late_probability": 0.5}
    problem = QueueProblem(Network.from_grid(2, 3), service_rate=20, think_time=1, time_per_distance=0.2, **targets)
    assert "farthest distance 4" in summary(capsys, problem, result_of("queue", ["r1c1"], 1))


def test_a_summary_loads_nothing_that_draws():
    code = "import sys, jaxplace.report.summary; sys.exit(bool({'matplotlib', 'shapely'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
