"""A data file in place of a problem file: solve, inspect and init."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import jaxplace
from jaxplace.models import MODELS

LATENCY = "City,Country,fra,iad,sin\nOslo,NO,20,90,180\nLima,PE,170,70,300\nPune,IN,120,200,60\n"


@pytest.fixture
def data(command):
    Path("data").mkdir()
    Path("data/latency.csv").write_text(LATENCY)
    Path("users.csv").write_text("city,users\nOslo,1\nLima,10\nPune,2\n")
    return "data/latency.csv --demand users.csv"


def test_one_command_gives_a_result_that_holds_from_another_folder(command, data, monkeypatch):
    Path("sites.txt").write_text("iad\nsin\n")
    options = "--set proxy.sites=1 --set nodes.candidates=sites.txt --set title=2030 --solver greedy"
    ended = command(f"solve {data} {options} --out plan.json --report plan.html --json")
    assert (ended.json["sites"], ended.json["objective"]) == (["iad"], 1190)
    assert "2030" in Path("plan.html").read_text("utf-8")
    monkeypatch.chdir("data")
    for line in ("check ../plan.json", "check --result ../plan.json", "check latency.csv --result ../plan.json"):
        assert command(f"{line} --json").json["objective"] == 1190


def test_rules_and_lists_from_options(data):
    overrides = {"proxy.sites": 2, "nodes.existing": "fra,sin"}
    overrides |= {"nodes.rules.eu.clients": "Oslo,Pune", "nodes.rules.eu.sites": "fra"}
    problem = jaxplace.load("data/latency.csv", overrides)
    assert problem.existing.tolist() == [True, False, True]
    assert problem.rules.permitted().sum(axis=1).tolist() == [1, 3, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--set proxy.sites=5, or give --model"),
        ("--set proxi.sites=1", "did you mean 'proxy'"),
        ("--set proxy.sites=1 --set queue.delay=1", "several models"),
        ("--set proxy.sites=1 --set nodes.demand=2", "give one of them"),
        ("--set proxy.sites=1 --report users.csv", "will not overwrite"),
        ("--set proxy.sites=1 --out data/latency.csv", "will not overwrite"),
    ],
)
def test_bad_options(command, data, options, message):
    ended = command(f"solve {data} {options}")
    assert ended.status == 2 and message in ended.err


def test_a_refusal_gives_the_option_that_settles_it(command):
    Path("table.csv").write_text("metres,depot,tract\n1,x,a\n2,y,a\n3,x,b\n4,y,b\n5,x,c\n")
    advice = re.search(r"add (--set .*)", command("solve table.csv --set proxy.sites=1").err)[1]
    found = command("inspect table.csv --json", *shlex.split(advice)).json
    assert (found["first_clients"], found["unit"]) == (["a", "b", "c"], "m")


def test_inspect(command, data):
    found = command(f"inspect {data} --json").json
    assert [column["role"] for column in found["columns"]] == ["label", "left out", "site", "site", "site"]
    assert (found["layout"], found["clients"], found["demand"]["total"]) == ("matrix", 3, 13)
    lines = [line.split() for line in command(f"inspect {data}").out.splitlines()]
    for line in ("2 Country left out", "Oslo NO 20 90 180", "Lima 170 70 300", "left out the column 'Country'"):
        assert line.split() in lines
    assert command("inspect line.toml --json").json["links"] == 4
    assert command("inspect grid.toml --json").json["demand"]["total"] == 52


@pytest.mark.parametrize("model", MODELS)
def test_init_writes_a_problem_with_every_key(command, model):
    Path("net.csv").write_text("source,target,ms\na,b,1\nb,c,2\nc,a,2\n")
    assert command(f"init net.csv --model {model}").status == 0
    problem, text = jaxplace.load("net.toml"), Path("net.toml").read_text("utf-8")
    assert problem.model == model
    assert all(re.search(rf"(?m)^(# )?{key} = ", text) for key in problem.Settings.model_fields)
    assert "exists" in command(f"init net.csv --model {model}").err


def test_init_keeps_the_options_and_finds_its_files(command, data):
    assert command(f"init {data} --set proxy.sites=2 --set network.unit=ms --out plans/a.toml").status == 0
    written = tomllib.loads(Path("plans/a.toml").read_text("utf-8"))
    assert (written["network"], written["proxy"]) == ({"file": "../data/latency.csv", "unit": "ms"}, {"sites": 2})
    assert jaxplace.load("plans/a.toml").demand.tolist() == [1, 10, 2]
