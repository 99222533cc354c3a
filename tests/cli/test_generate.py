import shlex
from pathlib import Path

import pytest

import jaxplace


@pytest.mark.parametrize("model", ["queue", "proxy", "replica", "wan"])
def test_a_generated_problem_loads_and_depends_on_the_seed_alone(command, model):
    def files(folder, seed):
        assert command(f"generate {model} --out {folder}/made.toml --seed {seed}").status == 0
        return {path.name: path.read_text().partition("\n")[2] for path in Path(folder).iterdir()}

    assert files("first", 1) == files("second", 1) != files("second", 2)
    assert jaxplace.load("first/made.toml").model == model


def test_the_first_line_repeats_the_command(command):
    command("generate proxy --out made.toml --seed 3 --set", "levels=[2, 4]")
    text = Path("made.toml").read_text()
    assert len(jaxplace.load("made.toml").sites) == 7
    assert command("", *shlex.split(text.splitlines()[0].split("jaxplace ")[1]), "--out", "made.toml").status == 0
    assert Path("made.toml").read_text() == text


def test_keys_are_listed_and_checked(command):
    assert "max_round_trip" in command("generate replica --keys").out
    assert "did you mean 'nodes'" in command("generate replica --out made.toml --set node=5").err
    assert "did you mean 'queue'" in command("generate queu --out made.toml").err
    assert command("generate wan --out made.toml --seed -1").status == 2


@pytest.mark.parametrize("own", ["mine.toml", "mine-links.csv"])
def test_a_file_that_somebody_wrote_is_kept(command, own):
    Path(own).write_text("precious")
    assert command("generate wan --out mine.toml").status == 2
    assert [path.read_text() for path in Path().glob("mine*")] == ["precious"]


def test_links_that_the_generated_problem_does_not_name_are_kept(command):
    assert command("generate queue --out made.toml").status == 0
    Path("made-links.csv").write_text("mine")
    assert command("generate replica --out made.toml").status == 2
    assert Path("made-links.csv").read_text() == "mine"
    assert [command("generate replica --out again.toml").status for _ in range(2)] == [0, 0]
