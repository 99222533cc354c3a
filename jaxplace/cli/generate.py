"""`jaxplace generate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from jaxplace.cli.common import check_output
from jaxplace.cli.options import Seed
from jaxplace.errors import InputError, suggest
from jaxplace.report.terminal import print_records, say

MADE_BY = "Made by: jaxplace generate"


def generate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="queue, proxy, service, replica or wan.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="The problem file to write.")] = None,
    seed: Seed = 0,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the generator. Repeatable.")
    ] = None,
    keys: Annotated[bool, typer.Option("--keys", help="List the generator's keys, and write nothing.")] = False,
) -> None:
    """Write a random problem like those of a model's paper."""
    from jaxplace.atomic import write_atomically
    from jaxplace.files.overrides import apply_overrides, parse_overrides
    from jaxplace.files.writing import problem_files
    from jaxplace.models import MODELS, find_model
    from jaxplace.models.dispatch import MAX_SEED
    from jaxplace.schema import validate

    if model not in MODELS:
        raise InputError(f"there is no model {model!r}{suggest(model, MODELS)}")
    generator = find_model(model).generator()
    if keys:
        fields = generator.Settings.model_fields.items()
        print_records([{"key": key, "default": field.default, "meaning": field.description} for key, field in fields])
        return
    if out is None:
        raise InputError(f"name the file to write, as in --out {model}.toml", "--out")
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"should be a whole number from 0 to {MAX_SEED}, not {seed}", "seed")
    check_output(out)
    settings = validate(generator.Settings, apply_overrides({}, parse_overrides(overrides)), "")
    command = shlex.join([model, "--seed", str(seed), *(part for flag in overrides or [] for part in ("--set", flag))])
    files = problem_files(generator.generate(seed, settings), out, f"{MADE_BY} {command}")
    # A generated problem and its links can be made again; what somebody wrote cannot.
    earlier = out.read_text("utf-8", "replace") if out.is_file() else ""
    for path in (path for path in files if path.is_file() and path.stat().st_size):
        if not (earlier.startswith(f"# {MADE_BY}") and (path == out or f'"{path.name}"' in earlier)):
            raise InputError("this file exists and was not generated; remove it, or name another --out", file=path)
    for path, text in files.items():
        write_atomically(path, text)
        say(f"Saved {path}")
