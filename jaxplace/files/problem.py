"""Problem files: TOML in, a model's problem out."""

import copy
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, listing, located, suggest
from jaxplace.files.json import plain
from jaxplace.files.networks import read_network
from jaxplace.files.node_tables import read_for_key
from jaxplace.files.overrides import apply_overrides, split_key
from jaxplace.files.sources import Source
from jaxplace.files.text import decode
from jaxplace.files.toml import parse_toml
from jaxplace.files.versions import check_format
from jaxplace.models import MODELS, find_model
from jaxplace.models.problem import Problem
from jaxplace.network.network import Network
from jaxplace.schema import NodeValues, Table, validate

FORMAT = 1


class _Nodes(Table):
    demand: NodeValues = None
    cost: NodeValues = None
    candidates: Any = None
    required: Any = None
    existing: Any = None
    rules: Any = None


def load(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Reads a problem file. `overrides` change keys by their dotted names, as in `{"queue.delay": 0.2}`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a problem file, not {type(path).__name__}")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"should map dotted keys to values, not {overrides!r:.60}", "overrides")
    overrides = dict(overrides or {})
    with located(os.fspath(path)):
        document = Source(Path(path)).parsed(lambda data: _parse(data, path), "problem")
        if overrides.get("model", document.get("model")) != document.get("model"):
            document = {key: value for key, value in document.items() if key != document.get("model")}
        problem = from_document(apply_overrides(document, overrides), Path(path).parent)
    if _starts_demand(document, overrides):
        warnings.warn(f"{path} gives no nodes.demand, so only the nodes that are overridden have any", stacklevel=2)
    problem.origin_file = {"file": os.path.abspath(path), "overrides": plain(overrides)}
    problem.input_files.insert(0, Path(path))
    return problem


def _starts_demand(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> bool:
    """Whether overrides that seem to change one node's demand replace the default of all the nodes."""
    depths = {len(path) for path in map(split_key, overrides) if path[:2] in (["nodes"], ["nodes", "demand"])}
    return min(depths, default=0) > 2 and "demand" not in document.get("nodes", {})


def _parse(data: bytes, path: str | Path) -> dict[str, Any]:
    try:
        return parse_toml(decode(data)[0], path)
    except InputError:
        if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".gml", ".graphml", ".xml", ".tsp", ".json"):
            raise InputError(
                "this is not a problem file; those are TOML, and name their data under [network]"
            ) from None
        raise


def from_document(document: Mapping[str, Any], folder: str | Path | None = None) -> Problem:
    """The problem that a file's content describes. Paths in it are relative to `folder`."""
    folder = Path(folder or "")
    kind = _model_of(document)
    network, files = read_network(document["network"], folder, routed=find_model(kind.model).routed)
    fetched: dict[tuple[str, str], Any] = {}

    def read(name: str, key: str) -> Any:
        source = Source.named(name, folder)
        files.append(source.path)
        fetched[key, name] = read_for_key(source, key, network)
        return fetched[key, name]

    nodes = validate(_Nodes, document.get("nodes", {}), "nodes", read)
    settings = document.get(kind.model, {})
    validate(kind.Settings, settings, kind.model, read)
    problem = kind(
        network,
        demand=nodes.demand,
        cost=nodes.cost,
        candidates=_names(nodes.candidates, network, "nodes.candidates"),
        required=_names(nodes.required, network, "nodes.required") or (),
        existing=_names(nodes.existing, network, "nodes.existing"),
        rules=nodes.rules,
        title=document.get("title"),
        **_with_files(settings, fetched),
    )
    problem.solver = copy.deepcopy(dict(document.get("solver", {})))
    problem.input_files = files
    return problem


def _model_of(document: Mapping[str, Any]) -> type[Problem]:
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
    if kind is None:
        raise InputError(f"this key is required, above the first table: one of {listing(MODELS)}", "model")
    if "network" not in document:
        raise InputError("this table is required, with one of grid, file or topohub", "network")
    return kind


def _why_unknown(key: str, kind: type[Problem] | None, tables: list[str]) -> str:
    if kind and key in MODELS:
        return f"this table is for the {key} model, but the model is {kind.model}"
    homes = dict.fromkeys(_Nodes.model_fields, "nodes") | dict.fromkeys(
        ("grid", "file", "topohub", "distance"), "network"
    )
    if kind:
        homes |= dict.fromkeys(kind.Settings.model_fields, kind.model)
    if key in homes:
        return f"unknown key; did you mean '{homes[key]}.{key}'?"
    return "unknown key" + suggest(str(key), ["model", "format", "title", *tables])


def _names(given: Any, network: Network, place: str) -> list[Any] | None:
    """A list of names. Text may hold several between commas, as `--set nodes.required=A,B` gives."""
    if given is None:
        return None
    if isinstance(given, str):
        return [given] if given in network.names else given.split(",")
    if isinstance(given, Mapping | bool) or not isinstance(given, int | Iterable):
        raise InputError(f"should be a list of node names, not {given!r:.60}", place)
    return [given] if isinstance(given, int) else list(given)


def _with_files(value: Any, fetched: dict[tuple[str, str], Any], key: str = "") -> Any:
    """A copy of the settings with each file's content in place of its name."""
    if isinstance(value, Mapping):
        return {name: _with_files(inner, fetched, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_files(inner, fetched, key) for inner in value]
    return fetched.get((key, value), value) if isinstance(value, str) else value
