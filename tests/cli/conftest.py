import json
from typing import NamedTuple

import pytest

from jaxplace.cli import run

LINE = """model = "proxy"
[network]
file = "links.csv"
[proxy]
sites = 1
"""
GRID = """model = "queue"
[network]
grid = [2, 3]
[nodes]
demand = [[15, 6, 10], [10, 5, 6]]
[queue]
service_rate = 20.0
think_time = 0.8
time_per_distance = 0.2
min_throughput = 0.6
delay = 0.6
max_late_probability = 0.5
capacity_rule = "paper"
"""


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in a folder that holds line.toml (a-b-c-d-e) and grid.toml."""
    monkeypatch.chdir(tmp_path)
    for name in ("JAXPLACE_TRACEBACK", "FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "links.csv").write_text("source,target\na,b\nb,c\nc,d\nd,e\n")
    (tmp_path / "line.toml").write_text(LINE)
    (tmp_path / "grid.toml").write_text(GRID)

    def command(line, *more):
        status = run([*line.split(), *more])
        return Ended(status, *capsys.readouterr())

    return command
