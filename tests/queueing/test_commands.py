import json

import pytest

from jaxplace.cli import run
from tests.queueing.examples import PAPER

FLAGS = [f"--{key.replace('_', '-')}={value}" for key, value in PAPER.items()]


def test_capacity_from_flags(capsys):
    assert run(["capacity", *FLAGS, "--capacity-rule", "paper", "--json"]) == 0
    (table,) = json.loads(capsys.readouterr().out)["tables"]
    assert [row["capacity"] for row in table["rows"]] == [23, 23, 19, 9, 0]
    assert table["rows"][0]["throughput"] == pytest.approx(1.752559252765)
    assert [row["limited_by"].split()[0] for row in table["rows"][::2]] == [
        "max_late_probability",
        *["min_throughput"] * 2,
    ]


def test_capacity_has_a_table_for_each_kind_of_site(capsys, configs):
    assert (
        run(["capacity", str(configs / "queue-processors.toml"), "--set", "queue.delay=0.2", "--distances=1,2.5"]) == 0
    )
    text = capsys.readouterr().out
    assert text.count("limited by") == 2 and "r2c1, r2c2, r2c3, r2c4, r2c5" in text and "2.5" in text


def test_simulate(capsys, configs):
    arguments = ["simulate", str(configs / "queue-sampling.toml"), "--sites=r1c1,r1c3,r1c5,r2c2,r2c4,r3c1,r3c3,r3c5"]
    assert run([*arguments, "--requests=500", "--replications=4"]) == 0
    assert "95% interval" in capsys.readouterr().out
    assert run([*arguments, "--requests=500", "--replications=4", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["format"], len(printed["sites"]), printed["settings"]["requests"]) == (1, 8, 500)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["capacity", *FLAGS[1:]], "give a problem file, or --service-rate"),
        (["capacity", *FLAGS, "--distances=near"], "should be numbers"),
        (["capacity", *FLAGS, "--distances=0"], "at least 1"),
        (["capacity", *FLAGS, "--delay=nan"], "finite"),
        (["simulate", "plan.toml"], "either --sites"),
    ],
)
def test_bad_input(capsys, arguments, message):
    assert run(arguments) == 2
    assert message in capsys.readouterr().err
