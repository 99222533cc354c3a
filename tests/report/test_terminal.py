import math

import pytest

from jaxplace.report.terminal import print_records, say
from jaxplace.report.wording import number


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
