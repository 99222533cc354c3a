"""Problem files: TOML in, a model's problem out."""

import copy
import os
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import InputError, listing, located, suggest
from jaxplace.files.data_files import advice_as_flags, as_flags, model_in, problem_document, source_of
from jaxplace.files.json import plain
from jaxplace.files.named_files import NamedFiles, words_in
from jaxplace.files.network_keys import NetworkKeys
from jaxplace.files.networks import network_from
from jaxplace.files.overrides import apply_overrides, split_key
from jaxplace.files.sources import Source, remembered
from jaxplace.files.versions import check_format
from jaxplace.models import MODELS, find_model
from jaxplace.models.problem import Problem
from jaxplace.network.network import Network
from jaxplace.network.notes import bears_on
from jaxplace.schema import NodeValues, Table, validate

FORMAT = 1


class _Nodes(Table):
    demand: NodeValues = None
    cost: NodeValues = None
    candidates: Any = None
    required: Any = None
    existing: Any = None
    rules: Any = None


class Inputs(NamedTuple):
    """All that was read for a problem, before its model has seen it."""

    document: Mapping[str, Any]
    network: Network
    arguments: dict[str, Any]  # for the constructor
    files: list[Path]
    origin: dict[str, Any] | None = None  # the file and overrides that read the same from any folder


def load(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Reads a problem file. `overrides` change keys by their dotted names, as in `{"queue.delay": 0.2}`.

    A data file, such as a table of latencies, may stand in its place. The overrides then say all the rest.
    """
    inputs = read_inputs(path, overrides, complete=True)
    with located(os.fspath(path)):
        return _build(inputs)


def read_inputs(path: str | Path, overrides: Mapping[str, Any] | None, *, complete: bool = False) -> Inputs:
    """Unless it must be `complete`, a data file needs no model, and a model's settings are not read."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a problem file, not {type(path).__name__}")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"should map dotted keys to values, not {overrides!r:.60}", "overrides")
    overrides = {key: os.fspath(each) if isinstance(each, Path) else each for key, each in (overrides or {}).items()}
    source = source_of(path)
    with located(os.fspath(path)):
        document = problem_document(source)
        is_data = document is None
        files = NamedFiles(source.path.parent, words_in(list(overrides.values())), typed_first=is_data)
        if source.picks and not is_data:
            raise InputError(f"#{source.picks[0]} picks nothing in a problem file")
        if source.picks:
            overrides = {"network.sheet": "#".join(source.picks), **overrides}
        if document is None:
            document = {"model": model_in(overrides, complete), "network": {"file": Source(source.path)}}
        elif overrides.get("model", document.get("model")) != document.get("model"):
            document = {key: value for key, value in document.items() if key != document.get("model")}
        with advice_as_flags() if is_data and complete else nullcontext():
            inputs = _read(apply_overrides(document, overrides), files, complete, needs_model=complete or not is_data)
    if _starts_demand(document, overrides):
        warnings.warn(f"{path} gives no nodes.demand, so only the nodes that are overridden have any", stacklevel=3)
    origin = {"file": os.path.abspath(source.path), "overrides": files.pinned(plain(overrides))}
    return inputs._replace(files=list(dict.fromkeys([source.path, *inputs.files])), origin=origin)


def _starts_demand(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> bool:
    """Whether overrides that seem to change one node's demand replace the default of all the nodes."""
    depths = {len(path) for path in map(split_key, overrides) if path[:2] in (["nodes"], ["nodes", "demand"])}
    return min(depths, default=0) > 2 and "demand" not in document.get("nodes", {})


def from_document(document: Mapping[str, Any], folder: str | Path | None = None) -> Problem:
    """The problem that a file's content describes. Paths in it are relative to `folder`."""
    return _build(_read(document, NamedFiles(Path(folder or "")), complete=True, needs_model=True))


def _build(inputs: Inputs) -> Problem:
    document = inputs.document
    problem = find_model(document["model"]).problem(inputs.network, title=document.get("title"), **inputs.arguments)
    problem.solver = copy.deepcopy(dict(document.get("solver", {})))
    problem.input_files, problem.origin_file = inputs.files, inputs.origin
    return problem


def _read(document: Mapping[str, Any], files: NamedFiles, complete: bool, needs_model: bool) -> Inputs:
    kind = _model_of(document, needs_model)
    given, settings = document.get("nodes", {}), document.get(kind.model, {}) if kind else {}
    routed = kind is not None and find_model(kind.model).routed
    network = network_from(document["network"], files.source, routed=routed, has_demand="demand" in given)
    read = partial(files.read_values, network=network)
    nodes = validate(_Nodes, given, "nodes", read)
    if kind and complete:
        validate(kind.Settings, settings, kind.model, read)
    arguments = {
        "demand": nodes.demand,
        "cost": nodes.cost,
        "candidates": files.names(nodes.candidates, "nodes.candidates", network),
        "required": files.names(nodes.required, "nodes.required", network) or (),
        "existing": files.names(nodes.existing, "nodes.existing", network),
        "rules": files.rules(nodes.rules, network),
        **files.with_values(settings),
    }
    keys = ("demand", "cost", *(kind.Settings.model_fields if kind else ["traffic"]))
    notes = [note for note in network.notes if bears_on(note, {key for key in keys if arguments.get(key) is None})]
    notes += [note for table in files.values.values() for note in getattr(table, "notes", ())]
    notes = [as_flags(note) for note in notes] if files.typed_first and complete else notes
    return Inputs(document, _for_problem(network, tuple(dict.fromkeys(notes)), arguments), arguments, files.paths)


def _for_problem(network: Network, notes: tuple[str, ...], arguments: Mapping[str, Any]) -> Network:
    """With these notes, and with any waypoints that the problem names as clients and sites after all."""
    named: tuple[int, ...] = ()
    if network.waypoints:
        words = words_in(list(arguments.values()))
        in_order = any(isinstance(each, list) and len(each) == len(network.names) for each in arguments.values())
        named = tuple(node for node in network.waypoints if in_order or network.names[node] in words)
    if notes == network.notes and not named:
        return network

    def make() -> Network:
        clients, sites = (np.union1d(side, named) if named else side for side in (network.clients, network.sites))
        return replace(network, clients=clients, sites=sites, notes=notes)

    # A sweep's problems then share one network, as they do when nothing changes.
    return remembered((network, notes, named), make, 0 if network.matrix is None else network.matrix.size)


def _model_of(document: Mapping[str, Any], needed: bool) -> type[Problem] | None:
    """Checks the top level, and finds the class of its model."""
    check_format(document.get("format", FORMAT), FORMAT)
    model = document.get("model")
    kind = None if model is None else find_model(model).problem
    tables = ["network", "nodes", "solver", *([model] if model else MODELS)]
    for key, value in document.items():
        if key in tables and not isinstance(value, Mapping):
            raise InputError(f"should be a table, [{key}], not {value!r:.60}", key)
        if key not in (*tables, "model", "format", "title"):
            raise InputError(_why_unknown(key, kind, tables), key)
    if kind is None and needed:
        raise InputError(f"this key is required, above the first table: one of {listing(MODELS)}", "model")
    if "network" not in document:
        raise InputError("this table is required, with one of grid, file or topohub", "network")
    return kind


def _why_unknown(key: str, kind: type[Problem] | None, tables: list[str]) -> str:
    if kind and key in MODELS:
        return f"this table is for the {key} model, but the model is {kind.model}"
    homes = dict.fromkeys(_Nodes.model_fields, "nodes") | dict.fromkeys(NetworkKeys.model_fields, "network")
    if kind:
        homes |= dict.fromkeys(kind.Settings.model_fields, kind.model)
    if key in homes:
        return f"unknown key; did you mean '{homes[key]}.{key}'?"
    return "unknown key" + suggest(str(key), ["model", "format", "title", *tables])
