"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_FILE = "A problem file, or a data file such as a table of latencies."
ProblemFile = Annotated[Path, typer.Argument(metavar="FILE", help=_FILE, show_default=False)]
ProblemOrResult = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help=f"{_FILE} Default: the one that the result names.", show_default=False),
]
Demand = Annotated[
    str | None,
    typer.Option("--demand", metavar="FILE", help="A table of demand by client; FILE#COLUMN picks a column."),
]
ModelName = Annotated[
    str | None,
    typer.Option("--model", metavar="NAME", help="The model. Default: the file's, or that of the --set keys."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the file, as in queue.delay=0.2. Repeatable."),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same answer.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Device = Annotated[
    str | None, typer.Option("--device", metavar="NAME", help="cpu, gpu or tpu. Default: the best one present.")
]
