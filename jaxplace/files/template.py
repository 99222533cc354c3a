"""A commented problem file for some data, made from what a model's settings say about themselves."""

import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from jaxplace.errors import InputError, located
from jaxplace.files.data_files import model_in, problem_document, source_of
from jaxplace.files.json import plain
from jaxplace.files.overrides import apply_overrides
from jaxplace.files.problem import FORMAT, load, read_inputs
from jaxplace.files.sources import Source
from jaxplace.files.toml import toml_key, toml_value
from jaxplace.models import find_model
from jaxplace.models.problem import Problem

_WIDTH, _COMMENT_AT = 120, 36
Offers = dict[str, tuple[Any, str]]  # for each key, a value to show and its meaning


def template(data: str | Path, overrides: Mapping[str, Any], folder: Path) -> tuple[str, Problem, list[str]]:
    """The text of a problem file that will lie in `folder`, its problem, and the keys whose values are made up."""
    source = source_of(data)
    with located(str(data)):
        if problem_document(source) is not None:
            raise InputError("this is a problem file already; name a data file, such as a table of latencies")
        name = model_in(overrides, needed=True)
    model = find_model(name)
    fields = model.problem.Settings.model_fields
    given = apply_overrides({}, overrides).get(model.name, {})
    examples = {key: plain(field.examples[0]) for key, field in fields.items() if field.examples and key not in given}
    made_up = {f"{model.name}.{key}": value for key, value in examples.items() if fields[key].is_required()}
    network = read_inputs(data, overrides).network
    if not given and network.site_count is None and network.cost is None:
        # Nothing says yet what is asked, so the model's usual first question stands in.
        starters = [key for key in examples if fields[key].json_schema_extra == {"starter": True}]
        made_up |= {f"{model.name}.{key}": examples[key] for key in starters}
    problem = _completed(data, overrides, made_up, {f"{model.name}.{key}": value for key, value in examples.items()})
    assert problem.origin_file is not None
    start = {"model": model.name, "network": {"file": os.path.abspath(source.path)}}
    document = _relative(apply_overrides(start, problem.origin_file["overrides"]), problem.input_files, folder)
    tables: dict[str, Offers] = {
        "network": _network_keys(problem),
        "nodes": _node_keys(problem),
        model.name: {key: (_shown(field), field.description or "") for key, field in fields.items()},
        "solver": {"name": ("auto", f"one of {', '.join(model.solvers)}")},
    }
    top = {key: value for key, value in document.items() if key not in tables} | {"format": FORMAT}
    lines = [
        f"# {len(problem.clients):,} clients and {len(problem.sites):,} sites. Remove a # to use a key.",
        *_lines(top, {"title": (source.path.stem, "heads summaries and pages")}, []),
    ]
    for table, offers in tables.items():
        guessed = [key.partition(".")[2] for key in made_up if table == model.name]
        lines += ["", f"[{table}]", *_lines(document.get(table, {}), offers, guessed)]
    return "\n".join(lines) + "\n", problem, list(made_up)


def _completed(
    data: str | Path, overrides: Mapping[str, Any], made_up: dict[str, Any], spare: dict[str, Any]
) -> Problem:
    """Adds to `made_up` the examples that the model turns out to need for this data."""
    while True:
        try:
            return load(data, {**made_up, **overrides})
        except InputError as error:
            words = re.findall(r"\w+", f"{error.place} {error.cause}")
            named = [key for word in words for key in spare if key.partition(".")[2] == word and key not in made_up]
            if not named or not str(error.place).startswith(named[0].partition(".")[0]):
                raise
            made_up[named[0]] = spare[named[0]]


def _shown(field: FieldInfo) -> Any:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return plain(field.examples[0] if field.examples and default in (None, [], ()) else default)


def _network_keys(problem: Problem) -> Offers:
    network = problem.network
    offers: Offers = {
        "file": (None, f"read as {network.reading.layout}; jaxplace inspect shows how" if network.reading else "")
    }
    if network.matrix is None:
        offers["distance"] = (
            network.distance or "ms",
            "km or ms" if network.links is None else "hops, km, ms or a link column",
        )
    if network.unit is None:
        offers["unit"] = "ms", "what the distances are in"
    if network.coordinates is None or network.only_for_maps:
        offers["coordinates"] = "places.csv", "names, latitudes and longitudes, for maps"
    return offers


def _node_keys(problem: Problem) -> Offers:
    sites, own = list(problem.sites[:2]), problem.network.demand is not None
    offers: Offers = {
        "demand": (
            "demand.csv",
            f"a number, a table by name, or a file; by default {'as in the data' if own else '1 each'}",
        ),
        "cost": (100, "of opening a site: a number, a table by name, or a file"),
        "candidates": (sites, "the sites that may open, or a file of them; by default all"),
        "required": (sites[:1], "the sites that must open"),
    }
    if problem.takes_plans:
        offers["existing"] = sites[:1], "the sites that are open today"
        offers["rules"] = [{"clients": list(problem.clients[:1]), "sites": sites}], "these clients use only these sites"
    return offers


def _lines(given: Mapping[str, Any], offers: Offers, guessed: list[str]) -> list[str]:
    """The keys that have values, and then the others as comments."""
    lines = []
    for key in dict.fromkeys((*given, *offers)):
        value, meaning = offers.get(key, (None, ""))
        value = given.get(key, value)
        text = f"{'' if key in given else '# '}{toml_key(key)} = {'...' if value is None else toml_value(value)}"
        meaning = " ".join((f"CHANGE THIS: {meaning}" if key in guessed else meaning).split())
        line = f"{text:<{_COMMENT_AT - 2}}  # {meaning}" if meaning else text
        lines += (
            [line] if len(line) <= _WIDTH else [*(f"# {part}" for part in textwrap.wrap(meaning, _WIDTH - 2)), text]
        )
    return lines


def _relative(value: Any, files: list[Path], folder: Path) -> Any:
    """A copy in which the names of files start from `folder`."""
    if isinstance(value, Mapping):
        return {key: _relative(inner, files, folder) for key, inner in value.items()}
    if isinstance(value, list):
        return [_relative(inner, files, folder) for inner in value]
    source = Source.found(value, Path()) if isinstance(value, str) and os.path.isabs(value) else None
    if source is None or not any(os.path.samefile(source.path, file) for file in files):
        return value
    try:
        path = os.path.relpath(source.path.parent.resolve() / source.path.name, folder.resolve())
    except ValueError:  # on another drive
        return value
    far = os.path.commonpath([source.path, folder.resolve()]) == source.path.anchor
    return value if far else "#".join((Path(path).as_posix(), *source.picks))
